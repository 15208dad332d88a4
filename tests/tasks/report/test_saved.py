"""Whatever is saved or printed from the page stands alone."""

import json
import re

import pytest

from support import cli

LAST = "2025-06-30"
# Presses every button that saves an SVG or a CSV, and collects the files without the browser's downloads.
SAVE_ALL = """() => {
    const files = [];
    save = (name, text) => files.push({name, text});
    document.querySelectorAll('[aria-label^=SVG], [aria-label^=CSV]').forEach(button => button.click());
    return files;
}"""
PRINTED_CELLS = """() => [...document.querySelectorAll('#fan-CL table')]
.filter(table => table.checkVisibility()).map(table => ({
    headings: [...table.rows[0].cells].map(cell => cell.textContent),
    overflows: table.getBoundingClientRect().right > innerWidth,
    scrolls: table.closest('.scroll').scrollHeight > table.closest('.scroll').clientHeight + 1,
}))"""


@pytest.mark.parametrize(
    "view", ["outlook", "calculator", "densities", "volatility", "parameters", "record", "studies"]
)
def test_every_saved_file_has_its_own_name_and_says_what_it_is(reader, view):
    reader.choose(model="black")
    reader.open(view)
    files = reader.page.evaluate(SAVE_ALL)
    assert len({file["name"] for file in files}) == len(files) > 1
    for file in files:
        text = re.sub("<[^>]*>", "", file["text"])
        assert "simulated" in file["name"].lower() and "simulated data" in text.lower()
        assert "Not published" in text or "Published as" in text
        assert re.search(r"WTI crude oil|Gas|\bCL\b", text)
        assert re.search(r"20\d\d-\d\d-\d\d", text)
        assert view == "studies" or re.search(r"\b(black|dvf-atm|eia)\b", text)


def test_each_models_table_is_saved_under_its_own_name_with_its_publication(reader, reported):
    name, saved = json.loads((reported.parent / "published.json").read_text())[0]["id"], set()
    for model, publication in (("eia", f"Published as {name}"), ("black", "Not published")):
        reader.choose(model=model)
        for row in reader.saved_rows("fan-CL"):
            assert (row["Model"].split()[0], row["Trade date"]) == (model, LAST)
            assert row["Publication"].startswith(publication) and row["Doubts"].startswith("Do not trust")
        saved.add(reader.saved_name)
    assert len(saved) == 2


def test_the_smiles_table_keeps_its_quotes_and_curves(reader):
    reader.open("volatility")
    quotes, saved = reader.table("smile"), reader.saved_rows("smile")
    assert [row["Market vol (%)"] for row in saved if row["Type"]] == [row["Market vol (%)"] for row in quotes]
    assert sum(bool(row["mixture vol (%)"]) for row in saved) > 20


def test_the_calculators_pictures_keep_its_answer_and_warning(reader):
    reader.open("calculator")
    for card in ("chance", "chance-by-month"):
        words = reader.saved_words(card)
        assert reader.text("#answer .sentence") in words and "Do not trust" in words


def test_the_track_record_and_the_downloads_say_simulated(reader):
    for view, part in (("record", "#verdict .sentence"), ("downloads", "main")):
        reader.open(view)
        assert "simulated" in reader.text(part)


def test_printing_keeps_every_row_and_column(reader):
    reader.choose(model="black")
    for other in ("eia", "week", "month"):
        reader.page.check(f"#compare-{other}")
    headings = set(reader.table("fan-CL")[0])
    reader.page.evaluate("dispatchEvent(new Event('beforeprint'))")
    reader.page.emulate_media(media="print")
    reader.page.set_viewport_size({"width": 718, "height": 1000})
    tables = reader.page.evaluate(PRINTED_CELLS)
    assert headings <= {heading for table in tables for heading in table["headings"]}
    assert not any(table["overflows"] or table["scrolls"] for table in tables)
    assert f"Trade date: {LAST}. Model: black" in reader.text("#fan-CL")


def test_a_correction_and_a_retraction_head_the_page_and_go_with_what_is_saved(visit, workspace):
    def publish(*arguments):
        return cli("publish", "--allow", "all", *arguments, "--format", "json", workspace=workspace).rows[0]["id"]

    def notice_and_saved():
        cli("report", workspace=workspace)
        reader = visit(workspace / "reports/report.html")
        saved = reader.saved_words("fan-NG"), " ".join(reader.saved_rows("fan-NG")[0].values())
        reader.open("calculator")
        return reader.text(".notice"), *saved

    first = publish("--model", "black")
    second = publish("--model", "eia", "--corrects", first, "--note", "Wrong model")
    assert all(f"{second} of 1997-08-29 corrects {first}: Wrong model" in text for text in notice_and_saved())
    cli("retract", second, "--note", "Wrong file", workspace=workspace)
    for text in notice_and_saved():
        assert re.search(f"{second} of 1997-08-29 was retracted on .{{10}} by .*: Wrong file", text)
        assert "Published as" not in text
