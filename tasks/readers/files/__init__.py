"""Turn a file's bytes into sheets: containers, delimited text, workbooks and JSON."""
