-- The revision of MLflow's schema that a database is in.
SELECT max(version_num) FROM alembic_version
