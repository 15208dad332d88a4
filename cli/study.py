"""The `study` command, which runs studies of the stored results and prints their findings."""

from typing import Annotated, Any

import typer

from ..core.messages import say, warn
from ..core.workspace import STUDIES as STUDIES_FOLDER
from ..core.workspace import Workspace
from ..models.errors import StrikebandError, UsageError
from ..tasks.query.queries import checked_model
from ..tasks.readers.arguments import parse_day
from ..tasks.storage.database import Rows
from ..tasks.studies.registry import STUDIES, View, known
from . import options
from .options import HERE, Format, FormatOption, FromOption, ProductOption, ToOption, WaitOption, WorkspaceOption
from .output import show

commands = typer.Typer()


@commands.command()
def study(
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help=f"{', '.join(STUDIES)}, or `all`.")],
    models: Annotated[str | None, typer.Option(metavar="A,B", help="The models to compare. By default all.")] = None,
    product: ProductOption = None,
    first: FromOption = None,
    last: ToOption = None,
    days: Annotated[
        list[str] | None, typer.Option("--date", metavar="DATE", help="The date of an `event`. Repeatable.")
    ] = None,
    table: Annotated[str | None, typer.Option(metavar="NAME", help="Print this table of the study, whole.")] = None,
    workspace: WorkspaceOption = HERE,
    assignments: options.SetOption = None,
    wait: WaitOption = 0,
    form: FormatOption = Format.TABLE,
    stage: Annotated[bool, typer.Option(hidden=True, help="For `dvc repro`, which does the pinning.")] = False,
) -> None:
    """Study the stored results: print the findings, write tables and charts to studies/NAME, and log them to MLflow.

    Options, `--set` among them, hold for this study alone and leave params.yaml as it is.
    """
    from ..flows.launch import run_studies
    from ..tasks.studies import folder

    chosen = known(names)
    if len(chosen) > 1 and (table or form is not Format.TABLE):
        raise UsageError("--table and --format print one table: name one study")
    if days and "event" not in chosen:
        raise UsageError("--date is the date of an `event`: for other studies give --from and --to")
    options.date_range(first, last)
    opened = Workspace.open(workspace)
    given: dict[str, Any] = {
        "models": models not in (None, "all") and [checked_model(name) for name in str(models).split(",")],
        "products": product and options.products_in(opened, [product]),
        "first": first and str(parse_day(first, "--from")),
        "last": last and str(parse_day(last, "--to")),
        "event.dates": [str(parse_day(day, "--date")) for day in days or ()],
    }
    changes = options.overrides(assignments) | {f"studies.{key}": value for key, value in given.items() if value}
    result = run_studies(opened, chosen, changes, wait, as_stage=stage)

    for name in result.done:
        if table or form is not Format.TABLE:
            show(folder.read_table(opened, name, table or STUDIES[name][0].table), form)
        else:
            for view in (view for view in STUDIES[name] if view.table in folder.tables(opened, name)):
                print(f"\n{name}: {view.title}\n")
                show(_printed(folder.read_table(opened, name, view.table), view), form, rounded=False)
            print(flush=True)
        for note in folder.read_manifest(opened, name).notes:
            say(note)
        state = "Wrote" if name in result.mlflow_runs else "Up to date:"
        say(f"{state} {opened / STUDIES_FOLDER / name}")
    if "all" in names and result.done:
        for need in result.needs.values():
            warn(need)
    elif result.needs:
        raise StrikebandError("\n".join(result.needs.values()))


def _printed(rows: Rows, view: View) -> Rows:
    """Select a view's rows and columns for printing, dropping any column that is empty throughout.

    Floats are rounded to four significant digits, or to whole numbers from 1,000 up.
    """
    records = [row for row in rows.dicts() if all(row[column] == value for column, value in view.only.items())]
    wanted = ("product", *view.columns.split(), "data")
    columns = [column for column in wanted if any(row.get(column) is not None for row in records)]

    def brief(value: Any) -> Any:
        return value if not isinstance(value, float) else round(value) if abs(value) >= 1000 else float(f"{value:.4g}")

    return Rows(columns, [[brief(row[column]) for column in columns] for row in records])
