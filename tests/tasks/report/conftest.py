"""One workspace and one report for every test here, and a browser that reads it."""

import csv
import io
from datetime import date
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright

from strikeband.tasks.sources.simulate import Simulation, write_simulation
from support import CHROMIUM, cli

MARKET = Simulation(end=date(2025, 6, 30), days=70, months=7, strikes=15, seed=3, option_days=25)
# No test looks at these dates, so they are spared the fits.
UNQUOTED = tuple(f"2025-06-{day:02}" for day in (2, 5, 6, 10, 11, 12, 13, 16, 17, 18))
MODELS = "eia,black,normal,mixture,dvf-atm"
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]


class Texts:
    """Names and notes that would do something if they were taken for markup or formulas."""

    product = "=1+1 </script><b id=leak>Gas</b> & $x$"
    file = "=SUM(1) <i id=leak>quotes.csv"
    note = '<r><t>Note</t></r> "{{ 6 * 7 }}" <u id=leak>kept</u></r>'


@pytest.fixture(scope="session")
def texts():
    return Texts


@pytest.fixture(scope="session")
def reported(tmp_path_factory, prefect_server):
    inputs, workspace = tmp_path_factory.mktemp("inputs"), tmp_path_factory.mktemp("report") / "workspace"
    write_simulation(inputs, MARKET)
    for unused in ("*positions*", "*inventories*", "*forecast*"):
        for path in inputs.glob(unused):
            path.unlink()
    for path in inputs.glob("*options*"):
        path.write_text("".join(line for line in path.read_text().splitlines(True) if not line.startswith(UNQUOTED)))
    options = inputs / "simulated-CL-options-2025.csv"
    lines = options.read_text().splitlines()
    thinned = [line for line in lines if line.startswith("2025-06-30,CL,LO,2025-10,")]
    strikes = sorted({float(line.split(",")[6]) for line in thinned})
    dropped = {line for line in thinned if float(line.split(",")[6]) not in strikes[4:-4]}
    bad = lines[1].replace(",call,", ",<s id=leak>,")
    (inputs / Texts.file).write_text("\n".join([lines[0], bad, *(line for line in lines[1:] if line not in dropped)]))
    options.unlink()
    issues = (("2025-05-28", 60), ("2025-06-10", 70))
    rows = [f"CL,{issued},2025-{month:02},{base + month}" for issued, base in issues for month in range(6, 13)]
    (inputs / "forecast.csv").write_text("\n".join(["product,issued,month,price", *rows, ""]))

    cli("run", inputs, "--models", MODELS, "--set", f"products.NG.name='{Texts.product}'", workspace=workspace)
    cli("study", "coverage", workspace=workspace)
    published = cli("publish", "--allow", "all", "--format", "json", workspace=workspace)
    (workspace.parent / "published.json").write_text(published.out)
    cli("report", "--note", Texts.note, workspace=workspace)
    return workspace


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("there is no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


class Reader:
    """A person at the page."""

    def __init__(self, page):
        self.page = page

    def open(self, view):
        self.page.click(f'nav a[href="#{view}"]')
        self.page.wait_for_selector(f"main[data-view={view}]")

    def choose(self, **choices):
        for name, value in choices.items():
            self.page.select_option(f"#{name}", str(value))

    def text(self, selector="main"):
        return self.page.inner_text(selector)

    def table(self, card):
        """The first table of a card, as a dict for each row."""
        if (toggle := self.page.locator(f"#{card}-toggle[aria-expanded=false]")).count():
            toggle.click()
        cells = "table => [...table.rows].map(row => [...row.cells].map(cell => cell.textContent))"
        head, *rows = self.page.locator(f"#{card} table").first.evaluate(cells)
        return [dict(zip(head, row, strict=True)) for row in rows]

    def save(self, selector):
        with self.page.expect_download() as download:
            self.page.click(selector)
        self.saved_name = download.value.suggested_filename
        return download.value.path().read_bytes()

    def saved_rows(self, card):
        return list(csv.DictReader(io.StringIO(self.save(f"#{card} [aria-label^=CSV]").decode("utf-8-sig"))))

    def saved_words(self, card):
        """The text in a card's saved picture."""
        return "".join(ElementTree.fromstring(self.save(f"#{card} [aria-label^=SVG]")).itertext())

    def flags(self, cell):
        """The names of the flags that a table's cell gives in words."""
        names = self.page.evaluate("Object.fromEntries(Object.keys(report.flags).map(flag => [flagTitle(flag), flag]))")
        return {names[words] for words in cell.split("; ") if words}


@pytest.fixture
def visit(browser):
    """Opens a page offline. The test fails if it logs anything or asks for anything."""
    contexts, faults = [], []

    def open_page(path, width=1280, scripts=True):
        size = {"width": width, "height": 800}
        contexts.append(browser.new_context(viewport=size, offline=True, java_script_enabled=scripts))
        page, address = contexts[-1].new_page(), path.as_uri()
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda sent: sent.url.startswith((address, "data:", "blob:")) or faults.append(sent.url))
        page.goto(address)
        if scripts:
            page.wait_for_selector("main[data-view]")
        return Reader(page)

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def reader(visit, reported):
    return visit(reported / "reports" / "report.html")
