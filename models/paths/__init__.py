"""Prices on many days, and their averages."""

# Raise this when a change moves an average. A publication records it, and only averages of today's can be recomputed.
REVISION = 2
