"""Fetches interest rates from the Treasury, which serves a year at a time, and from FRED."""

import re

from ..readers.fred import maturity_of
from .http import Client, SourceFailed
from .request import FetchRequest, Replies

TREASURY_PATH = "/resource-center/data-chart-center/interest-rates/daily-treasury-rates.csv"
# Each file's instrument and first year.
TREASURY_FILES = {"daily_treasury_bill_rates": ("bill", 2002), "daily_treasury_yield_curve": ("yield", 1990)}
# A holiday weekend leaves a few days without rates; a longer gap means that something is wrong.
QUIET_DAYS = 7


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
            body = client.csv(f"{TREASURY_PATH}/{year}/all", query)
            if not _is_bare(body):
                yield request.save(f"{instrument}-{year}.csv", body)
            elif (request.today - request.today.replace(year, 1, 1)).days > QUIET_DAYS:
                raise SourceFailed(f"sent no {instrument} rates for {year}: pull again later")


def fred(request: FetchRequest) -> Replies:
    """Fetch the configured Treasury series from FRED, yielding a CSV file for each one that has rates."""
    client = Client(request.source, request.params.services.fred.url, request.params.services)
    for series in request.params.services.fred.series:
        if not (maturity := maturity_of(series.lower())):
            raise SourceFailed(f"{series} is no daily Treasury series or SOFR: list such as DTB3 in services.fred")
        start = request.start(request.newest("rates", instrument=maturity[0], maturity_days=maturity[1]))
        body = client.csv("/graph/fredgraph.csv", {"id": series, "cosd": start, "coed": request.last})
        if not _is_bare(body):
            yield request.save(f"{series}-{start}-to-{request.last}.csv", body)
        elif (request.last - start).days > QUIET_DAYS:
            raise SourceFailed(f"sent no {series} from {start} to {request.last}: check the dates")
