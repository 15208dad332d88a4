"""List every file format, with how it is recognised and how it is read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from ...storage.tables import INTRADAY_SOURCE
from ..files.document import Document
from ..files.sheet import Header, find_headers
from ..reading import Batches, Reading
from . import barchart, cftc, daily_series, rates
from .cme import csv_report, cvol, text_report
from .databento import records
from .eia import api, futures, outlook, release, series
from .tables import api_changes, continuous, delta_vols, expiries, long_table, matrices, weekly_table

T = TypeVar("T")
Find = Callable[[Document, Reading], T]
Read = Callable[[T, Document, Reading], Batches]


@dataclass(frozen=True)
class Format(Generic[T]):
    """A file format. `source` labels its rows unless the file or the user names another.

    `find` returns what marks a file as this format, or a falsy value if nothing does. `read` takes that, and yields the
    file's rows. `since` is the edition of the rules that first read the format.
    """

    name: str
    source: str
    find: Find[T]
    read: Read[T]
    since: int = 1


def _headed(describe: Callable[[Header, Reading], T | None]) -> Find[dict[Header, T]]:
    """Recognise a format by its tables' headers, each of which is mapped to what `describe` finds in it."""
    return lambda document, reading: find_headers(document.sheets, lambda header: describe(header, reading))


def _each(read_table: Callable[[Header, T, Reading], Batches]) -> Read[dict[Header, T]]:
    """Read a file one table at a time."""
    return lambda found, _, reading: (batch for table in found.items() for batch in read_table(*table, reading))


def _rates(name: str, source: str, maturity: Callable[[str], rates.Maturity | None], since: int = 1) -> Format[Any]:
    return Format(name, source, _headed(partial(rates.layout, maturity)), _each(rates.read_table), since)


# Formats with distinctive markers are tried before those recognised only by their shape.
FORMATS: tuple[Format[Any], ...] = (
    Format("Databento DBN", records.SOURCE, lambda file, _: records.dbn_schema(file) is not None, records.read_dbn),
    Format("Databento's CSV and JSON exports", records.SOURCE, records.find_export, records.read_export),
    Format("CME settlement report", "cme", text_report.find, text_report.read),
    Format("CME settlement CSV", "cme", _headed(csv_report.columns_of), _each(csv_report.read_table)),
    Format("Barchart export", INTRADAY_SOURCE, _headed(barchart.layout), _each(barchart.read_table)),
    Format("CFTC Commitments of Traders", "cftc", _headed(cftc.header_of), cftc.read),
    Format("EIA price probabilities", "eia", outlook.find_probabilities, outlook.read_probabilities),
    Format("EIA Short-Term Energy Outlook", "eia", outlook.find_charts, outlook.read_charts),
    Format("EIA weekly report", "eia", _headed(release.layout), _each(release.read_table)),
    Format("CME CVOL history", "cvol", _headed(cvol.layout), _each(cvol.read_table)),
    Format("spot prices or OVX", "table", _headed(daily_series.header_of), daily_series.read, since=2),
    Format("EIA futures prices", "eia", futures.find, _each(futures.read_table)),
    Format("EIA gas storage", "eia", _headed(series.storage_regions), _each(series.read_storage)),
    Format("EIA weekly series", "eia", _headed(lambda row, _: series.series_keys(row)), series.read),
    Format("EIA API reply", "eia", _headed(api.fields_of), _each(api.read_table)),
    _rates("Federal Reserve H.15", "fed", rates.h15_maturity),
    Format("FRED rates", "fred", _headed(rates.fred_layout), _each(rates.read_fred_table)),
    Format("weekly changes by release date", "api", api_changes.find, _each(api_changes.read_table)),
    Format("calendar of contracts", "table", _headed(expiries.calendar_columns), _each(expiries.read_table)),
    Format("vols by delta", "table", delta_vols.find, delta_vols.read, since=3),
    Format("a continuous futures series", "table", continuous.find, continuous.read, since=2),
    Format("table of quotes", "table", _headed(long_table.table_of), _each(long_table.read_table)),
    Format("vol matrix", "table", _headed(matrices.vol_layout), matrices.read_vols),
    _rates("Treasury rates", "treasury", rates.treasury_maturity),
    Format("futures by contract or nearby", "table", _headed(matrices.futures_layout), matrices.read_futures),
    Format("date-by-strike matrix", "table", _headed(matrices.numbered_columns), _each(matrices.read_strikes)),
    Format("weekly inventories", "table", weekly_table.find, weekly_table.read),
    Format("list of option expiries", "table", lambda document, _: expiries.entries_of(document), expiries.read_list),
    Format("calendar of contracts", "table", _headed(expiries.any_columns), _each(expiries.read_table), since=3),
    _rates("overnight rates", "table", rates.SOFR_TICKERS.get, since=3),
)
