"""Describe flags and studies in plain words, for the page."""

from ...models.bands import flags

THIN = "thin"
FLAGS = {THIN: "few option prices stand behind it"} | {name: flag.meaning for name, flag in flags.FLAGS.items()}
CURES = {name: flag.cure for name, flag in flags.FLAGS.items() if flag.cure}

STUDIES = {
    "coverage": "How often did each model’s bands hold?",
    "forecast": "Does implied vol foretell the swings to come better than past prices do?",
    "pricing": "How closely does each model price options, on the day and the day after?",
    "richness": "Do options that a model calls dear or cheap stay so, and does trading them pay?",
    "hedging": "How well do hedges sized by each model protect a producer, a refiner and a utility?",
    "factors": "Do price trends, traders’ positions and inventories explain the shape of the smile?",
    "event": "How did the odds change across a given date?",
}

# Stored values that mean nothing one at a time, and stay off the page.
UNCHARTED = r"log_weight_\d+"


def average_of(days: int) -> str | None:
    """Name the average that `eia` takes over a window of days. One day's price is no average."""
    return None if days == 1 else f"{'five' if days == 5 else days}-day average"
