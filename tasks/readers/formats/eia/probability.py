"""Read the averaged futures prices and implied vols in EIA's workbook of price probabilities."""

from ...files.document import Document
from ...files.sheet import Header, headers
from ...offers import choices
from ...reading import Batches, Reading
from .outlook import MonthlyTable, averaged_batches, issue_in, product_of

FORMAT = "EIA price probabilities"
SOURCE = "eia"


def find(document: Document, reading: Reading) -> list[Header]:
    """Find the tables of months, prices and vols whose titles speak of NYMEX's averages and probabilities."""
    found = headers(document.sheets, lambda labels: {"month", "price", "volatility"} <= set(labels))
    return [header for header in found if all(word in header.title.lower() for word in ("average nymex", "probab"))]


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield each sheet's `averaged_curves`, leaving out the probabilities that are worked out from them."""
    for header in matches:
        table, product = MonthlyTable.under(header, reading), product_of(header, document, reading)
        if not (issue := issue_in(table.text)):
            raise reading.refusal("lacks the source line that names its outlook: download it again", header.line)
        if not product or product not in reading.params.products:
            raise reading.refusal(
                "names no product of params.yaml", header.line, choices("product", reading.params.products)
            )
        yield from averaged_batches(table, product, issue, reading)
