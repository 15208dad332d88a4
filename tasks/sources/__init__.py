"""Fetchers for outside data services, and a writer of simulated market files."""
