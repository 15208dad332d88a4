"""Say in words that a band is a proxy and how old its inputs are, or why there is no proxy."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

from ...core.messages import counted, say, warn
from ...core.warning_classes import FallbackWarning
from ...models.bands.flags import FLAGS, split_flags
from ...models.fits.registry import PROXY
from ...sql import read_sql
from ..storage.database import Database

if TYPE_CHECKING:
    from .snapshot import Snapshot

Row = Mapping[str, Any]
LABEL = "A proxy from free data, not from option prices"
PRICES = {"spot": "spot", "front_settle": "the front month's settle"}
# These are said in full, since a reader must not miss them among the other flags.
WARNINGS = ("high_ovx", "stale_ovx", "stale_spot", "stale_curve")


def _age(trade_date: date, days: float) -> str:
    age = f"{counted(int(days), 'day')} old" if days else "the same day"
    return f"of {trade_date - timedelta(days)} ({age})"


def proxy_sentence(trade_date: date, parameters: Iterable[Row]) -> str:
    """Describe one day's proxy from its rows of `parameters`: each input, with its date and its age."""
    values = {row["name"]: row["value"] for row in parameters if row["contract_month"] is None}
    if "ovx" not in values:
        return f"{LABEL}."
    parts = [f"OVX {values['ovx']:.2f} {_age(trade_date, values['ovx_age_days'])}"]
    price = next((name for name in PRICES if name in values), None)
    if price is None:
        parts.append("the day's own futures settles")
    else:
        parts.append(f"{PRICES[price]} {values[price]:.2f} {_age(trade_date, values[f'{price}_age_days'])}")
        has_curve = "curve_age_days" in values
        parts.append(f"EIA's futures curve {_age(trade_date, values['curve_age_days'])}" if has_curve else "no curve")
    return f"{LABEL}: {', '.join(parts)}."


def proxy_warnings(rows: Iterable[Row]) -> Iterator[str]:
    """Yield a sentence for each grave flag that any of these rows has."""
    flags = {flag for row in rows for flag in split_flags(row.get("flags"))}
    for name in (name for name in WARNINGS if name in flags):
        yield f"{FLAGS[name].meaning} (`{name}`): {FLAGS[name].cure}"


def proxy_label(snapshot: "Snapshot") -> str:
    """Describe a proxy's inputs and its grave flags for a chart or a sheet. Another model's fit needs no label."""
    if not snapshot.is_proxy:
        return ""
    grave = (f"{text[0].upper()}{text[1:]}." for text in proxy_warnings(snapshot.fits))
    return " ".join([proxy_sentence(snapshot.day.trade_date, snapshot.parameters), *grave])


def announce(rows: Iterable[Row], parameters: Iterable[Row], *, fell_back: bool) -> None:
    """Say which of an answer's rows are the proxy's, if any are. `parameters` are those of the newest such date."""
    if not (own := [row for row in rows if row["model"] == PROXY]):
        return
    days, product = sorted({row["trade_date"] for row in own}), own[0]["product"]
    when = f"on {days[0]}" if len(days) == 1 else f"on {counted(len(days), 'date')} to {days[-1]}"
    if fell_back:
        warn(f"{product} has no option data {when}, so the model `{PROXY}` stands in", FallbackWarning)
    say(f"{product} {days[-1]}: {proxy_sentence(days[-1], parameters)}")
    for text in proxy_warnings(own):
        warn(text, FallbackWarning)


def announce_stored(database: Database, rows: Iterable[Row], *, fell_back: bool) -> None:
    """Do what `announce` does, for an answer from a workspace."""
    if own := [row for row in rows if row["model"] == PROXY]:
        newest = max(row["trade_date"] for row in own)
        parameters = database.query(read_sql("query/day_parameters.sql"), own[0]["product"], newest, PROXY)
        announce(own, parameters.dicts(), fell_back=fell_back)
