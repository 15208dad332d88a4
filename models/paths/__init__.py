"""Prices on many days, and their averages."""
