"""Describe flags and averages in plain words, for the page."""

from ...models.bands import flags

THIN = "thin"
FLAGS = {THIN: "few option prices stand behind it"} | {name: flag.meaning for name, flag in flags.FLAGS.items()}
CURES = {name: flag.cure for name, flag in flags.FLAGS.items() if flag.cure}

# Stored values that mean nothing one at a time, and stay off the page.
UNCHARTED = r"log_weight_\d+"


def average_of(days: int) -> str | None:
    """Name the average that `eia` takes over a window of days. One day's price is no average."""
    return None if days == 1 else f"{'five' if days == 5 else days}-day average"
