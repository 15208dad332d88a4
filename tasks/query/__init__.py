"""Answer questions from stored results, without loading Prefect."""
