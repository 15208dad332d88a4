"""The model `mixture`: up to three lognormals for each month."""
