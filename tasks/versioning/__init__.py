"""Record what made each result: git commits, DVC pins, code fingerprints and publications."""
