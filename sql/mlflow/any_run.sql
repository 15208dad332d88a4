-- A row if the store has logged anything. This runs on MLflow's SQLite database.
SELECT 1 FROM runs LIMIT 1;
