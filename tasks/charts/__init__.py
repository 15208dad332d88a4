"""Describe charts as data, and draw them for MLflow, publications, studies and the report."""
