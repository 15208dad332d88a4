"""Bands at each level, their check against the market, and their flags."""
