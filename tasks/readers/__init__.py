"""File formats, recognised by their content."""
