"""Fetch the workbook of EIA's current Short-Term Energy Outlook, which needs no key."""

from .http import Client
from .request import FetchRequest, Replies

PATH = "/outlooks/steo/xls/chart-gallery.xlsx"


def outlook(request: FetchRequest) -> Replies:
    """Fetch the current outlook, whatever the dates asked for. The workbook dates its own forecasts and curves."""
    client = Client(request.source, request.params.services.outlook.url, request.params.services)
    yield request.save("chart-gallery.xlsx", client.workbook(PATH))
