"""Readers for every supported file format, each of which is recognised by its content."""
