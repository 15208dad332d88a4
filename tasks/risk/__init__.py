"""A business's book of volumes and hedges: reading it, and reporting its risk. Nothing here stores it."""
