"""Run the whole platform on built-in data: Cahill's real 1997 gas chain, and a simulated market."""

from datetime import date
from pathlib import Path

from ..core.messages import say
from ..core.resources import SAMPLE
from ..core.workspace import REPORTS, Workspace, write_atomically
from ..models.errors import StrikebandError
from ..tasks.ingest.archive import read_arrivals
from ..tasks.ingest.request import RunRequest
from ..tasks.operations import create
from ..tasks.sources.simulate import Simulation, write_simulation
from ..tasks.storage.store import Store
from ..tasks.storage.tables import SIMULATED
from .launch import import_libraries, run, run_studies
from .runtime.server import PrefectServer

MARKET = Simulation(end=date(2025, 6, 30), days=300, months=9, strikes=17, seed=7, option_days=52, free_data=True)
CAHILL_DATE, CAHILL_RATE = date(1997, 8, 29), 0.0524
PARAMETERS = {
    "rates.fallback": CAHILL_RATE,
    # So that the proxy can be set beside the bands from options.
    "proxy.every_day": True,
    # The studies keep to the simulated market, and make do with its few weeks of options.
    "studies.first": "2025-01-01",
    "studies.event.dates": ["2025-06-16"],
    "studies.factors.min_days": 50,
    "studies.factors.hac_days": 5,
    "studies.factors.max_ma_terms": 1,
}


def run_demo(workspace: Workspace) -> tuple[Path, Path, str]:
    """Ingest and fit the demo data, run the studies, publish the bands and write the report.

    Return the report, the fan chart and the publication's id. A workspace that holds the user's own data is refused.
    """
    create.check_folder_is_usable(workspace)
    taken = read_arrivals(Store(workspace)) if workspace.exists() else []
    if any(entry.file != SAMPLE.name and not entry.file.startswith(SIMULATED) for entry in taken):
        raise StrikebandError(f"{workspace.root} holds your own data, and the demo's is simulated: name a new folder")
    with PrefectServer(workspace) as server:
        server.start()
        files = write_simulation(workspace.scratch / "demo", MARKET)
        import_libraries()
        with server.connected():
            run(workspace, RunRequest([SAMPLE, *files], overrides=PARAMETERS)).raise_refusals()
            say("Running the studies")
            studies = run_studies(workspace, ["all"])
    for need in studies.needs.values():
        say(f"Left out: {need}")

    from ..tasks.audit import publishing
    from ..tasks.report.build import write_report
    from ..tasks.versioning.publication import CHART

    publication = publishing.publish(workspace, publishing.PublishRequest(allow=[SIMULATED], note="The demo"))
    chart = workspace / REPORTS / "fan-chart.png"
    write_atomically(chart, publication.files[CHART])
    return write_report(workspace), chart, publication.id
