"""Say in words that a band is a proxy and how old its inputs are."""

from collections.abc import Callable, Iterable
from datetime import date, timedelta

from ...core.messages import FallbackWarning, counted, say, warn
from ...models.bands.flags import FLAGS, split_flags
from ...models.fits.registry import PROXY
from .queries import Row

# Gives the rows of `fits` and of `parameters` for a trade date and product, and a model.
FitRows = Callable[[tuple[date, str], str], tuple[Iterable[Row], Iterable[Row]]]
LABEL = "A proxy from free data, not from option prices"
PRICES = {"spot": "spot", "front_settle": "the front month's settle"}
# These are said in full, since a reader must not miss them among the other flags.
WARNINGS = ("high_ovx", "no_curve", "stale_ovx", "stale_spot", "stale_curve")


def _age(trade_date: date, days: float) -> str:
    age = f"{counted(int(days), 'day')} old" if days else "the same day"
    return f"of {trade_date - timedelta(days)} ({age})"


def inputs_sentence(trade_date: date, parameters: Iterable[Row]) -> str:
    """Describe one day's proxy from its rows of `parameters`: each input, with its date and its age."""
    values = {row["name"]: row["value"] for row in parameters if row["contract_month"] is None}
    if "ovx" not in values:
        return f"{LABEL}."
    parts = [f"OVX {values['ovx']:.2f} {_age(trade_date, values['ovx_age_days'])}"]
    if price := next((name for name in PRICES if name in values), None):
        parts.append(f"{PRICES[price]} {values[price]:.2f} {_age(trade_date, values[f'{price}_age_days'])}")
        has_curve = "curve_age_days" in values
        parts.append(f"EIA's futures curve {_age(trade_date, values['curve_age_days'])}" if has_curve else "no curve")
    else:
        parts.append("the day's own futures settles")
    return f"{LABEL}: {', '.join(parts)}."


def _warnings(rows: Iterable[Row]) -> list[str]:
    """Write a sentence for each grave flag that any of these rows has."""
    flags = {flag for row in rows for flag in split_flags(row.get("flags"))}
    return [f"{FLAGS[name].meaning} (`{name}`): {FLAGS[name].cure}" for name in WARNINGS if name in flags]


def label(trade_date: date, fits: Iterable[Row], parameters: Iterable[Row]) -> str:
    """Describe one day's proxy for a chart or a sheet: its inputs, then its grave flags."""
    grave = (f"{text[0].upper()}{text[1:]}." for text in _warnings(fits))
    return " ".join([inputs_sentence(trade_date, parameters), *grave])


def announce(rows: Iterable[Row], fit_rows: FitRows, *, is_default: bool) -> None:
    """Say which of an answer's rows are the proxy's, if any are, and what free data is behind them."""
    if not (own := [row for row in rows if row["model"] == PROXY]):
        return
    days, newest = sorted({row["trade_date"] for row in own}), max(own, key=lambda row: row["trade_date"])
    when = f"on {days[0]}" if len(days) == 1 else f"on {counted(len(days), 'date')} to {days[-1]}"
    if is_default:
        warn(f"{newest['product']} has no option data {when}, so the model `{PROXY}` stands in", FallbackWarning)
    _, parameters = fit_rows((days[-1], newest["product"]), PROXY)
    say(f"{newest['product']} {days[-1]}: {inputs_sentence(days[-1], parameters)}")
    for text in _warnings(own):
        warn(text, FallbackWarning)
