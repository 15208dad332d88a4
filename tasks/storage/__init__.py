"""Store the tables as Parquet files, swap changes in through a journal, and query them with DuckDB."""
