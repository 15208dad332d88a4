"""Record what made each result: git commits, DVC pins, the code's revisions and publications."""
