"""The `study` command, which runs studies of the stored results and prints their findings."""

import textwrap
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.messages import printable, say, warn
from ..core.workspace import STUDIES as STUDIES_FOLDER
from ..models.errors import StrikebandError, UsageError
from ..tasks.query.queries import checked_model
from ..tasks.storage.database import Rows
from ..tasks.studies.registry import STUDIES, known
from . import options
from .options import ProductOption, Span, Writing
from .output import SCREEN_WIDTH, Format, show

if TYPE_CHECKING:
    import pandas as pd


def study(
    common: Writing,
    span: Span,
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help=f"{', '.join(STUDIES)}, or `all`.")],
    models: Annotated[str | None, typer.Option(metavar="A,B", help="The models to compare. By default all.")] = None,
    product: ProductOption = None,
    days: Annotated[list[date] | None, options.day_option("--date", "The date of an `event`. Repeatable.")] = None,
    table: Annotated[str | None, typer.Option(metavar="NAME", help="Print this table of the study, whole.")] = None,
    assignments: options.SetOption = None,
    stage: Annotated[bool, typer.Option(hidden=True, help="For `dvc repro`, which does the pinning.")] = False,
) -> None:
    """Study the stored results: print the findings, write tables and charts to studies/NAME, and log them to MLflow.

    Options, `--set` among them, hold for this study alone and leave params.yaml as it is.
    """
    from ..flows.launch import run_studies
    from ..tasks.studies import folder

    chosen, form = known(names), common.form
    if len(chosen) > 1 and (table or form is not Format.TABLE):
        raise UsageError("--table and --format print one table: name one study")
    if days and "event" not in chosen:
        raise UsageError("--date is the date of an `event`: for other studies give --from and --to")
    given: dict[str, Any] = {
        "models": models not in (None, "all") and [checked_model(name) for name in str(models).split(",")],
        "products": product and options.products_in(common.opened, [product]),
        "first": span.first and str(span.first),
        "last": span.last and str(span.last),
        "event.dates": [str(day) for day in days or ()],
    }
    changes = options.overrides(assignments) | {f"studies.{key}": value for key, value in given.items() if value}
    result = run_studies(common.opened, chosen, changes, common.wait, as_stage=stage)

    for name in result.done:
        manifest = folder.read_manifest(common.opened, name)
        tables = [file.removesuffix(".csv") for file in manifest.files if file.endswith(".csv")]
        if table or form is not Format.TABLE:
            if (wanted := table or STUDIES[name][0].table) not in tables:
                raise UsageError(f"`{name}` has no table {wanted!r}: choose from {', '.join(tables)}")
            show(_rows(folder.read_table(common.opened, name, wanted)), form)
        else:
            for view in (view for view in STUDIES[name] if view.table in tables):
                print(f"\n{name}: {view.title}\n")
                shown = view.of(folder.read_table(common.opened, name, view.table))
                show(_rows(shown.map(_brief)), form, rounded=False)
            answers = (textwrap.fill(text, SCREEN_WIDTH) for text in manifest.answers)
            print("", *map(printable, answers), "", sep="\n", flush=True)
        for note in manifest.notes:
            say(note)
        state = "Wrote" if name in result.mlflow_runs else "Up to date:"
        say(f"{state} {common.opened / STUDIES_FOLDER / name}")
    if "all" in names and result.done:
        for need in result.needs.values():
            warn(need)
    elif result.needs:
        raise StrikebandError("\n".join(result.needs.values()))


def _rows(table: "pd.DataFrame") -> Rows:
    return Rows(list(table), table.astype(object).where(table.notna(), None).to_numpy().tolist())


def _brief(value: Any) -> Any:
    """Round a float to four significant digits, or to a whole number from 1,000 up."""
    return value if not isinstance(value, float) else round(value, 0) if abs(value) >= 1000 else float(f"{value:.4g}")
