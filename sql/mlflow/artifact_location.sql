-- Where an experiment keeps its artifacts. This runs on MLflow's SQLite database.
SELECT artifact_location FROM experiments WHERE name = ?;
