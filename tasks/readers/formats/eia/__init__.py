"""EIA's workbooks, downloads and API replies."""
