"""The audit page, as someone who was not there reads it."""

import json

from strikeband.models.bands.flags import FLAGS, flag_words, split_flags
from support import cli, published_bands

ROWS = "table => [...table.rows].slice(1).map(row => [...row.cells].map(cell => cell.innerText))"


def fits_a_phone(page):
    has_viewport = page.locator("meta[name=viewport]").count() == 1
    return has_viewport and page.title() and page.evaluate("document.documentElement.scrollWidth") <= 380


def test_the_audit_lists_the_bands_own_files_first_and_every_bands_flags_in_words(reported, visit, texts, tmp_path):
    name = json.loads((reported.parent / "published.json").read_text())[0]["id"]
    cli("audit", name, tmp_path / "audit.html", "--page", "--product", "CL", workspace=reported)
    reader = visit(tmp_path / "audit.html", width=380, scripts=False)
    used, others = (table.evaluate(ROWS) for table in reader.page.locator("table.files").all())
    counts = {row[0].rpartition("/")[2]: int(row[1]) for row in used if "/inputs" in row[0]}
    # `eia` averages five days, each of which has a put, a call and a futures settle.
    assert (counts[texts.file], counts["simulated-CL-futures.csv"]) == (10, 5)
    sources = json.loads((reported / "publications" / name / "sources.json").read_text())
    assert len(used + others) == len(sources) and any("NG-options" in row[0] for row in others)
    text = reader.text("body")
    for flag in {flag for band in published_bands(reported, name) for flag in split_flags(band["flags"])}:
        assert flag_words([flag])[1:] in text
    assert not [flag for flag in FLAGS if "_" in flag and flag in text] and fits_a_phone(reader.page)
