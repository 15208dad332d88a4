"""Commands that publish bands, report them, audit them and compare them."""

import shlex
from contextlib import nullcontext
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from ..core.messages import counted, few, say, warn
from ..core.workspace import PARAMS, PUBLICATIONS, REPORTS
from ..models.errors import StrikebandError, UsageError
from ..models.fits.registry import MODELS
from ..tasks.calibrate.freshness import warn_if_behind
from ..tasks.query.queries import checked_model
from ..tasks.readers.arguments import product_and_month
from ..tasks.storage.database import Rows
from . import options
from .options import Common, ProductOption, SetOption, Writing
from .output import show, show_sections

DayOption = Annotated[date | None, options.day_option("--date", "The trade date. By default the latest.")]


def publish(
    common: Writing,
    day: DayOption = None,
    model: Annotated[
        str | None,
        typer.Option(
            parser=options.model_name, metavar="NAME", help="By default the one published so far, or that of `bands`."
        ),
    ] = None,
    product: Annotated[list[str] | None, typer.Option(help="Only these products. By default all.")] = None,
    months: Annotated[int | None, typer.Option(min=1, help="Only this many nearest months. By default all.")] = None,
    allow: Annotated[
        list[str] | None, typer.Option(metavar="FLAG,FLAG", help="Publish bands with these flags, or with `all`.")
    ] = None,
    corrects: Annotated[
        str | None, typer.Option(metavar="ID", help="The publication to replace, whose choices are the defaults.")
    ] = None,
    note: Annotated[str, typer.Option(help="Words to keep with it, such as the reason for a correction.")] = "",
    production: Annotated[bool | None, typer.Option(help="Use the production version's parameters.")] = None,
    withhold: Annotated[
        bool | None, typer.Option(help="Publish the usable months, and list the others in the manifest.")
    ] = None,
) -> None:
    """Freeze a date's bands under a short id, as CSV, JSON and a chart, tagged in the workspace's history.

    Blocked bands are refused unless allowed or withheld. Other bands for a date already published make a correction.
    """
    if model and model not in MODELS:
        raise UsageError(f"there is no model {model!r} to publish: choose one of {', '.join(MODELS)}")
    products = options.products_in(common.opened, options.names(product))
    from ..tasks.audit import publishing
    from ..tasks.versioning.publication import record_of

    defaults = publishing.correction_of(common.opened, corrects) if corrects else publishing.PublishRequest()
    chosen: dict[str, Any] = {"model": model, "trade_date": day, "products": products or None, "months": months}
    chosen |= {"allow": options.names(allow) if allow else None, "production": production, "withhold": withhold}
    request = replace(defaults, note=note, **{name: value for name, value in chosen.items() if value is not None})
    rows = []
    for each in [request] if model or corrects else publishing.by_default_model(common.opened, request):
        made = publishing.publish(common.opened, each, common.wait)
        record = record_of(made.id, made.manifest)
        del record["corrected_by"], record["retracted"]
        last = {"folder": f"{PUBLICATIONS}/{made.id}", "withheld": record.pop("withheld"), "manifest_sha256": made.seal}
        rows.append(record | last)
    show(rows, common.form)


def retract(
    common: Writing,
    name: Annotated[str, typer.Argument(metavar="ID", help="A publication's id.")],
    note: Annotated[str, typer.Option(help="The reason, which `audit` and the report show.")],
) -> None:
    """Withdraw a publication from standing, and keep its record. `latest/` falls back to the newest that stands."""
    from ..tasks.audit import publishing

    if not note.strip():
        raise UsageError("--note is empty: say why the publication is retracted")
    show([publishing.retract(common.opened, name, note, common.wait)], common.form)


def publications(common: Common) -> None:
    """List the publications, oldest first, with their corrections and retractions."""
    from ..tasks.versioning.publication import publication_records

    if not (records := publication_records(common.opened)):
        say("Nothing is published yet: `strikeband publish`")
    show(records or Rows(["id"], []), common.form)


def audit(
    common: Common,
    name: Annotated[str, typer.Argument(metavar="ID", help="A publication's id, or the path of a bundle.")],
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Where `--bundle` or `--page` writes.")] = None,
    verify: Annotated[bool, typer.Option("--verify", help="Check every byte, recompute and compare.")] = False,
    bundle: Annotated[bool, typer.Option("--bundle", help="Write a zip that verifies anywhere: ID.zip.")] = False,
    product: ProductOption = None,
    month: Annotated[str | None, typer.Option(help="The month to work through. By default the nearest.")] = None,
    level: Annotated[float | None, options.level_option("The level to work through. By default the widest.")] = None,
    page: Annotated[bool, typer.Option("--page", help="Write one page to print or file: ID.html.")] = False,
    period: Annotated[
        str | None, typer.Option(metavar="P", help="Work through this published average instead.")
    ] = None,
) -> None:
    """Say whether a published band verifies and still stands, and show the files, checks and arithmetic behind it."""
    from ..tasks.audit import averages, describe, evidence, explain
    from ..tasks.audit import verify as verification
    from ..tasks.query.averages import parse_periods

    if file and bundle == page:
        raise UsageError(f"give one id, or add either --bundle or --page to write {file}")
    if period is not None and month:
        raise UsageError("give --month for one contract or --period for an average, not both")
    if name.endswith(".zip") and not Path(name).is_file():
        raise StrikebandError(f"{name}: no such file: check the path")
    is_bundle = (zipped := Path(name)).is_file()
    with evidence.of_bundle(zipped) if is_bundle else nullcontext(evidence.of_workspace(common.opened, name)) as found:
        checks = verification.verify(found) if verify or page or not bundle else []
        if verify:
            show([check.record() for check in checks], common.form)
            if checks[-1].differences:
                listed = few(checks[-1].differences, verification.LISTED, "\n")
                raise StrikebandError(f"{found.id} is NOT verified: {listed}")
            say(f"{found.id} is verified")
        if (verify or bundle) and found.retraction:
            warn(f"{found.id} was RETRACTED {found.retraction}")
        if bundle:
            evidence.write_bundle(found, path := file or Path(f"{found.id}.zip"))
            say(f"It holds the source files. Anyone can check it: strikeband audit {shlex.quote(path.name)} --verify")
            if not verify:
                show(Rows(["bundle", "bytes"], [(str(path), path.stat().st_size)]), common.form)
        if page or not (verify or bundle):
            described = describe.describe(found)
            band = explain.chosen_band(found, *product_and_month(product, month), level)
            if period is None:
                working, months = explain.explain(found, band), [band["contract_month"]]
            else:
                working = averages.explain_average(found, band["product"], parse_periods([period])[0], level)
                band = working["average"][0]
                months = [each for row in working["contracts"] for each in row["fits"].split(",")]
            sections = {"summary": describe.summarise(found, band, checks, in_words=page)} | described | working
            if page:
                used = explain.rows_used(found, band["product"], set(months))
                describe.write_page(found, sections, used, path := file or Path(f"{found.id}.html"))
                say(f"Wrote {path}. To file it as a PDF, open it in a browser and print it")
            if not (verify or bundle):
                show_sections({"summary": sections["summary"]} if page else sections, common.form)


def diff(
    common: Common,
    first: Annotated[str, typer.Argument(metavar="A", help="A publication's id, or a model version like CL-eia/3.")],
    second: Annotated[str, typer.Argument(metavar="B", help="Another.")],
) -> None:
    """Say which bands moved from A to B, and how much of each move was data, parameters or code."""
    from ..tasks.audit import compare

    bounds, changes = compare.compare(compare.sides(common.opened, first), compare.sides(common.opened, second))
    moved = [row for row in bounds if any(row[name] != 0 for name in ("change", "data", "parameters", "code"))]
    for change in changes:
        say(change)
    say(f"{len(moved):,} of {counted(len(bounds), 'bound')} moved")
    show(Rows(compare.COLUMNS, [list(row.values()) for row in moved]), common.form)


def report(
    common: Common,
    day: DayOption = None,
    model: Annotated[
        str | None,
        typer.Option(help="The model that the page opens on. By default the published one, or that of `bands`."),
    ] = None,
    title: Annotated[str | None, typer.Option(help="The page's heading.")] = None,
    note: Annotated[str, typer.Option(help="Your comment, for the first screen and the workbook.")] = "",
    output: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. By default reports/, or reports/DATE/.")
    ] = None,
    assignments: SetOption = None,
) -> None:
    """Write one web page that works offline and can be mailed, with PNG, SVG, CSV, JSON and Excel exports."""
    from ..core import params_file
    from ..tasks.report.build import write_files
    from ..tasks.report.content import TITLE, ReportOptions

    model = model and checked_model(model)
    if model == "all":
        raise UsageError("the page holds every model: name the one that it opens on, or leave --model out")
    changes = options.overrides(assignments)
    if foreign := [key for key in changes if key.partition(".")[0] != "report"]:
        raise UsageError(
            f"--set {foreign[0]}: a report only shows stored results; change it with `strikeband run --set`"
        )
    asked = ReportOptions(day, model, title or TITLE, note)
    folder = output.expanduser().resolve() if output else common.opened / REPORTS / str(day or "")
    files = write_files(common.opened, params_file.load(common.opened / PARAMS, changes).params, asked, folder)
    show(Rows(["file", "bytes"], [(str(file), file.stat().st_size) for file in files]), common.form)
    warn_if_behind(common.opened)
    say(f"Open {files[0]}")
