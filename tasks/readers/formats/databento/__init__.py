"""Databento's files and exports."""
