"""Build the HTML report and its exports: CSV, JSON, an Excel workbook and fan charts."""
