"""A simulated market whose true dynamics are known."""
