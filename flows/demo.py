"""The whole platform on built-in data: Cahill's real 1997 gas chain, and a simulated market."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from strikeband import params_file
from strikeband.errors import StrikebandError
from strikeband.flows.request import Request
from strikeband.flows.run import run
from strikeband.flows.server import Orchestrator
from strikeband.flows.study import run_studies
from strikeband.messages import say
from strikeband.resources import SAMPLE
from strikeband.tasks import create
from strikeband.tasks.archive import read_arrivals
from strikeband.tasks.simulate import Simulation, write_simulation
from strikeband.tasks.store import Store
from strikeband.tasks.tables import SIMULATED
from strikeband.workspace import REPORTS, Workspace, write_atomically

MARKET = Simulation(end=date(2025, 6, 30), days=300, months=9, strikes=17, seed=7, option_days=52)
CAHILL_DATE, CAHILL_RATE = date(1997, 8, 29), 0.0524
PARAMETERS = {
    "rates.fallback": CAHILL_RATE,
    # The studies keep to the simulated market, and make do with its few weeks of options.
    "studies.first": "2025-01-01",
    "studies.event.dates": ["2025-06-16"],
    "studies.factors.min_days": 50,
    "studies.factors.hac_days": 5,
    "studies.factors.max_ma_terms": 1,
}


@dataclass(frozen=True)
class Demo:
    report: Path
    chart: Path
    publication: str


def run_demo(workspace: Workspace) -> Demo:
    create.check_free(workspace)
    taken = read_arrivals(Store(workspace)) if workspace.exists() else []
    if any(entry.file != SAMPLE.name and not entry.file.startswith(SIMULATED) for entry in taken):
        raise StrikebandError(f"{workspace.root} holds your own data, and the demo's is simulated: name a new folder")
    with Orchestrator(workspace) as orchestrator:
        orchestrator.start()
        files = write_simulation(workspace.scratch / "demo", MARKET, params_file.load().params)
        with orchestrator.connected():
            run(workspace, Request([SAMPLE, *files], overrides=PARAMETERS)).raise_refusals()
            say("Running the studies")
            studies = run_studies(workspace, ["all"])
    for need in studies.needs.values():
        say(f"Left out: {need}")
    return _publish_and_report(workspace)


def _publish_and_report(workspace: Workspace) -> Demo:
    from strikeband.tasks.audit import freeze
    from strikeband.tasks.audit.publication import CHART
    from strikeband.tasks.report.build import write_report

    publication = freeze.publish(workspace, freeze.Order(allow=[SIMULATED, "short_window"], note="The demo"))
    chart = workspace / REPORTS / "fan-chart.png"
    write_atomically(chart, publication.files[CHART])
    return Demo(write_report(workspace), chart, publication.id)
