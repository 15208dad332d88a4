"""The whole platform on built-in data: Cahill's real 1997 gas chain, and a simulated market."""

from datetime import date
from pathlib import Path

from strikeband import params_file
from strikeband.errors import StrikebandError
from strikeband.flows.request import Request
from strikeband.flows.run import run
from strikeband.models.fits.registry import DEFAULT_MODEL
from strikeband.resources import SAMPLE
from strikeband.tasks.archive import read_arrivals
from strikeband.tasks.dataset import StoredDataset
from strikeband.tasks.report import charts, figure
from strikeband.tasks.simulate import Simulation, write_simulation
from strikeband.tasks.store import Store
from strikeband.tasks.tables import SIMULATED
from strikeband.workspace import PARAMS, REPORTS, Workspace, write_atomically

MARKET = Simulation(end=date(2025, 6, 30), days=300, months=12, strikes=25, seed=7, option_days=10)
CAHILL_DATE, CAHILL_RATE = date(1997, 8, 29), 0.0524


def run_demo(workspace: Workspace) -> Path:
    """Gives the path of the fan chart."""
    taken = read_arrivals(Store(workspace)) if workspace.exists() else []
    if any(entry.file != SAMPLE.name and not entry.file.startswith(SIMULATED) for entry in taken):
        raise StrikebandError(f"{workspace.root} holds your own data, and the demo's is simulated: name a new folder")
    params = params_file.load().params
    files = write_simulation(workspace.scratch / "demo", MARKET, params)
    run(workspace, Request([SAMPLE, *files], overrides={"rates.fallback": CAHILL_RATE})).raise_refusals()

    dataset = StoredDataset(Store(workspace), params_file.load(workspace / PARAMS).params)
    fans = [charts.fan_chart(dataset.snapshot((MARKET.end, code), DEFAULT_MODEL)) for code in params.products]
    chart = workspace / REPORTS / "fan-chart.png"
    write_atomically(chart, figure.image(figure.draw(fans), "png"))
    return chart
