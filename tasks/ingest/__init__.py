"""Archive files, validate their rows and merge them into the input tables."""
