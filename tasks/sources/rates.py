"""Fetch interest rates from the Treasury, which serves a year at a time, and daily series from FRED."""

import re
from datetime import date, timedelta

from ..readers.formats.daily_series import FRED_ID
from ..readers.formats.rates import fred_maturity
from ..readers.inference.spot_prices import VOL_INDEXES, series_named
from .http import Client, SourceFailed, as_csv
from .request import FetchRequest, Replies

TREASURY_PATH = "/resource-center/data-chart-center/interest-rates/daily-treasury-rates.csv"
FRED_PATH = "/graph/fredgraph.csv"
# Each file's instrument and first year.
TREASURY_FILES = {"daily_treasury_bill_rates": ("bill", 2002), "daily_treasury_yield_curve": ("yield", 1990)}
# A holiday weekend leaves a few days without rates; a longer gap means that something is wrong.
QUIET_DAYS = 7
# Spot prices come out once a week.
QUIET_SPOT_DAYS = 14
# A day's proxy needs the 252 values of OVX before it, which take this many calendar days with room to spare.
OVX_RUN_UP = timedelta(400)


def _is_bare(body: bytes) -> bool:
    """Tell whether a CSV reply holds no rates: it is empty, or has only a header and dates without values."""
    header, *rows = body.strip().splitlines() or [b"date"]
    return b"date" in header.lower() and all(re.fullmatch(rb"[\d/-]+[,.]*", row.strip()) for row in rows)


def treasury(request: FetchRequest) -> Replies:
    """Fetch the Treasury's bill rates and par yields, yielding a CSV file of each per calendar year."""
    client = Client(request.source, request.params.services.treasury.url, request.params.services)
    for kind, (instrument, first_year) in TREASURY_FILES.items():
        start = request.start(request.newest("rates", instrument=instrument))
        for year in range(max(start.year, first_year), request.last.year + 1):
            query = {"type": kind, "field_tdr_date_value": year, "page": "", "_format": "csv"}
            body = client.fetch(f"{TREASURY_PATH}/{year}/all", query, as_csv)
            if not _is_bare(body):
                yield request.save(f"{instrument}-{year}.csv", body)
            elif (request.today - request.today.replace(year, 1, 1)).days > QUIET_DAYS:
                raise SourceFailed(f"sent no {instrument} rates for {year}: pull again later")


def _fred_window(request: FetchRequest, series: str) -> tuple[date, int]:
    """Return the first date to ask FRED for, and the most days that the series may go without a value."""
    if maturity := fred_maturity(series.lower()):
        return request.start(request.newest("rates", instrument=maturity[0], maturity_days=maturity[1])), QUIET_DAYS
    named = series_named(series) if FRED_ID.fullmatch(series.lower()) else None
    if not named or not (product := request.params.product_named(named.product or "")):
        raise SourceFailed(
            f"{series} is no daily Treasury series or SOFR, nor OVX or the daily spot price of a product that is on: "
            "list such as DTB3, OVXCLS or DCOILWTICO in services.fred"
        )
    newest = request.newest(named.table, product=product)
    if named.table != VOL_INDEXES:
        return request.start(newest), QUIET_SPOT_DAYS
    return request.start(newest) - (OVX_RUN_UP if request.first or not newest else timedelta()), QUIET_DAYS


def fred(request: FetchRequest) -> Replies:
    """Fetch the configured rates, spot prices and OVX from FRED, yielding a CSV file for each that has values."""
    settings = request.params.services.fred
    client = Client(request.source, settings.url, request.params.services, settings.silence_seconds)
    for place, series in enumerate(settings.series):
        start, quiet_days = _fred_window(request, series)
        try:
            body = client.fetch(FRED_PATH, {"id": series, "cosd": start, "coed": request.last}, as_csv)
        except SourceFailed as error:
            links = " and ".join(f"{settings.url.rstrip('/')}{FRED_PATH}?id={name}" for name in settings.series[place:])
            raise SourceFailed(f"{error}, or save {links} from a browser and give `strikeband run` the files") from None
        if not _is_bare(body):
            yield request.save(f"{series}-{start}-to-{request.last}.csv", body)
        elif (request.last - start).days > quiet_days:
            raise SourceFailed(f"sent no {series} from {start} to {request.last}: check the dates")
