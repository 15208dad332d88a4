"""Fetch the Commitments of Traders from the CFTC's Socrata API."""

from ..readers.files.records import records_in
from .http import Client, SourceFailed, as_json
from .request import FetchRequest, Replies

DATASETS = {
    "legacy": "6dca-aqww",
    "legacy_combined": "jun7-fc8e",
    "disaggregated": "72hh-3qpy",
    "disaggregated_combined": "kh3c-gbw2",
}
DATE, CODE = "report_date_as_yyyy_mm_dd", "cftc_contract_market_code"
PAGE_ROWS = 1000


def cftc(request: FetchRequest) -> Replies:
    """Fetch each configured report for the products that have a CFTC code, yielding a JSON file per page."""
    services = request.params.services
    client = Client(request.source, services.cftc.url, services)
    codes = {product: entry.cftc_code for product, entry in request.params.products.items() if entry.cftc_code}
    for report in services.cftc.reports if codes else ():
        start = min(request.start(request.newest("positions", report=report, product=product)) for product in codes)
        listed = ", ".join(f"'{code}'" for code in codes.values())
        where = f"{CODE} in ({listed}) AND {DATE} between '{start}T00:00:00' and '{request.last}T23:59:59'"
        offset, previous = 0, None
        # Only an empty page marks the end, since the service may cap a page below what was asked.
        while True:
            query = {"$where": where, "$order": f"{DATE}, {CODE}", "$limit": PAGE_ROWS, "$offset": offset}
            page = records_in(client.fetch(f"/resource/{DATASETS[report]}.json", query, as_json))
            if page is None or page == previous:
                raise SourceFailed("sent no list of rows, or one page twice: check services.cftc.url")
            if not page:
                break
            # The name tells the reader whether options are counted, in case the rows do not say.
            name = report if report.endswith("combined") else f"{report}_futures_only"
            yield request.save_json(f"{name}-from-{start}-row-{offset}", page)
            offset, previous = offset + len(page), page
