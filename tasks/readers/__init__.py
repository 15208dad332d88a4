"""Readers for every supported file format, each of which is recognised by its content."""

# The revision of reading, with validation and merging in tasks/ingest. Raise it when a change moves a row that some
# file gives, and every workspace will read its archive again.
REVISION = 2
