"""The command `paths`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ..core.messages import say
from ..models.errors import StrikebandError
from ..tasks.query.queries import check_output
from ..tasks.readers.arguments import product_code
from .answers import Question, takes_question
from .queries import SettleOption

commands = typer.Typer()


@commands.command()
@takes_question
def paths(
    question: Question,
    period: Annotated[list[str], typer.Option(metavar="P", help="2020-06, 2020-Q3, 2021 or 2020-11:2021-03.")],
    output: Annotated[Path, typer.Option(metavar="FILE", dir_okay=False, help="A .csv, .parquet or .xlsx to write.")],
    product: Annotated[list[str] | None, typer.Option(help="Such as CL. Repeatable. By default every one.")] = None,
    count: Annotated[int, typer.Option(min=1, metavar="N", help="The number of paths.")] = 10_000,
    seed: Annotated[int, typer.Option(min=0, max=2**32, metavar="S", help="Another seed gives other paths.")] = 0,
    daily: Annotated[bool, typer.Option("--daily", help="Give the front month's settle on each day.")] = False,
    settle: SettleOption = None,
) -> None:
    """Write equally likely scenarios of prices, by month or by day, for your own spreadsheet or model.

    Each row is one path of one product, with the fit and seed that made it. It takes files as `bands` does.
    """
    from ..tasks.query import averages, scenarios

    wanted = scenarios.one_period(averages.parse_periods(period))
    names = [name.strip() for text in product or [] for name in text.split(",")]
    check_output(output, scenarios.SUFFIXES, question.paths or [])
    if len(names) == 1:
        question = replace(question, hints=replace(question.hints, product=names[0].upper()))
    fit = question.fit(names)
    codes = {product_code(name, fit.params) for name in names}
    if lacking := codes - (held := {each.day.product.code for each in fit.snapshots}):
        raise StrikebandError(f"there is no fit of {min(lacking)} on that date: choose from {', '.join(sorted(held))}")
    snapshots = [each for each in fit.snapshots if each.day.product.code in (codes or held)]
    files = "; ".join(path.resolve().name for path in question.paths or []) or "workspace"
    rows = scenarios.Scenarios(snapshots, fit.params, wanted, count, seed, daily, settle, files).write(output)
    say(f"wrote {count:,} paths of {wanted} to {output}, with seed {seed}")
    for row in rows:
        verdict = ("usable" if row["usable"] else "not usable") + f" ({row['flags']})" * bool(row["flags"])
        say(f"{row['product']}: {row['model']} on {row['trade_date']}, {verdict}")
