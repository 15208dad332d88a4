"""Models that turn a day's quotes into distributions."""
