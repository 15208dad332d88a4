"""Log runs to MLflow, and keep its registry of model versions."""
