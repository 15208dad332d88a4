"""Commands that run the demo, write sample or simulated inputs, and open the MLflow UI."""

import os
import shlex
import shutil
import sys
from datetime import date
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path
from typing import Annotated

import typer

from ..core.messages import counted, say
from ..core.workspace import Workspace
from ..tasks.storage.database import Rows
from .answers import Question
from .options import HERE, Common, FormatOption, WorkspaceOption, day_option
from .output import Format, show, show_answer

DEMO_MONTHS = 3


def demo(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Where to build it.")] = None,
    workspace: WorkspaceOption = Path("strikeband-demo"),
    form: FormatOption = Format.TABLE,
) -> None:
    """Run everything on built-in data: a real 1997 gas chain, and a simulated crude and gas market."""
    from ..flows.demo import CAHILL_DATE, MARKET, run_demo

    built = Workspace.at(folder or workspace)
    report, chart, publication = run_demo(built)
    days = CAHILL_DATE, MARKET.end
    real, simulated = (Question(day=day, workspace=built.root).bands(0.95) for day in days)
    if form is Format.TABLE:
        by_product = groupby(simulated, itemgetter("product"))
        simulated = [row for _, rows in by_product for row in islice(rows, DEMO_MONTHS)]
    say("\n95% bands from Cahill's real gas chain, then the simulated market's nearest:\n")
    show_answer(real + simulated, form)
    where = f"--workspace {shlex.quote(str(folder or workspace))}"
    program = "strikeband" if shutil.which("strikeband") and "MAKELEVEL" not in os.environ else shlex.quote(sys.argv[0])
    say(f"\nOpen {report} in a browser. The fan chart is {chart}\nThen try:")
    questions = "bands", "average --period 2025", "prob --product CL --month 2025-12 --above 80"
    for command in (*questions, f"audit {publication} --verify", "ui"):
        say(f"  {program} {command} {where}")


def sample(
    common: Common,
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write the files.")] = Path("sample-data"),
) -> None:
    """Write the sample inputs that the manual uses: a few simulated days, and one real gas chain."""
    from ..tasks.sources.samples import CONTENTS, write_samples

    target = common.workspace / folder
    write_samples(target)
    show(Rows(["path", "holds"], [(str(target / name), holds) for name, holds in CONTENTS.items()]), common.form)
    say(f"Next: strikeband run {shlex.quote(str(target / 'market'))}")


def simulate(
    common: Common,
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write the files.")] = Path("simulated"),
    days: Annotated[int, typer.Option(min=1, max=15_000, help="Business days to simulate.")] = 252,
    end: Annotated[date, day_option("--end", "The last trade date.")] = date(2025, 6, 30),
    months: Annotated[int, typer.Option(min=1, max=60, help="Contract months with options.")] = 6,
    strikes: Annotated[int, typer.Option(min=3, max=400, help="Strikes a month, at most.")] = 25,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same market.")] = 7,
) -> None:
    """Write a simulated crude and gas market as CSV files, labelled as simulated, for `strikeband run DIR`."""
    from ..tasks.sources.simulate import Simulation, write_simulation

    files = write_simulation(target := common.workspace / folder, Simulation(end, days, months, strikes, seed))
    show(Rows(["file", "bytes"], [(str(file), file.stat().st_size) for file in files]), common.form)
    say(f"Simulated {counted(days, 'business day')}. Next: strikeband run {shlex.quote(str(target))}")


def ui(
    port: Annotated[int, typer.Option(min=0, max=65535, help="The loopback port to serve on.")] = 5000,
    browser: Annotated[bool, typer.Option(help="Open the page, when run from a terminal.")] = True,
    workspace: WorkspaceOption = HERE,
) -> None:
    """Open the MLflow UI on this workspace's runs and models. Ctrl-C stops it."""
    from ..tasks.operations.mlflow_ui import serve_ui

    serve_ui(Workspace.open(workspace), port, browser)
