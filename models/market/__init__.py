"""Products, the calendar, rates and option chains."""

# The revision of what all models share: chains, screening, implied and at-the-money vols, and the checks on a band.
# Raise it when a change moves one of their answers, and every workspace will refit every model.
REVISION = 2
