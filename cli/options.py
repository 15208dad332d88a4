"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ..core.workspace import PARAMS, Workspace
from ..models.errors import UsageError
from ..tasks.readers.arguments import checked_hints, parse_day, parse_level, parse_price, product_code


class Format(StrEnum):
    """The output formats that `--format` accepts."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def model_name(text: str) -> str:
    """Spell a model's name as the registry does."""
    return text.strip().lower()


def level_option(text: str) -> Any:
    """Declare a flag that takes a confidence level, like 0.95 or 95%."""
    return typer.Option(parser=parse_level, metavar="LEVEL", help=text)


def price_option(text: str, **options: Any) -> Any:
    """Declare a flag that takes a price, like 60 or $60."""
    return typer.Option(parser=parse_price, metavar="PRICE", help=text, **options)


HERE = Path()
WorkspaceOption = Annotated[Path, typer.Option("--workspace", metavar="DIR", help="The workspace's folder.")]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a parameter, as in `rates.fallback=0.015`. Repeatable."),
]
WaitOption = Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for another writer.")]
ProductOption = Annotated[str | None, typer.Option("--product", help="A product's code, such as CL or NG.")]
FromOption = Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first date.")]
ToOption = Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last date.")]

PANEL: dict[str, Any] = {"rich_help_panel": "What a file lacks"}
HINTS: dict[str, tuple[type, str]] = {
    "product": (str, "The product, such as CL. Naming HO, RB or BZ for a file switches it on."),
    "symbol": (str, "The option symbol, such as ON, where a product has several."),
    "month": (str, "The contract month, as 2020-04."),
    "trade_date": (str, "The trade date, as 2020-02-10."),
    "type": (str, "call or put."),
    "futures": (float, "The futures price."),
    "expiry": (str, "The options' last trading day."),
    "source": (str, "A label for the rows, which `sources.precedence` can rank."),
    "date_order": (str, "mdy or dmy, for dates like 01/02/2020."),
    "decimal": (str, "The decimal mark: a point or a comma."),
    "quoted_in": (str, "percent or decimal, for vols and rates; cents, for prices."),
    "strike_scale": (float, "What to divide strikes by: 100 for cents."),
    "tenor": (str, "The constant maturity of vols, as 3M or 90D."),
    "report": (str, "Which CFTC report it is: legacy, disaggregated, or either with _combined."),
    "series": (str, "The name of an inventory series."),
    "unit": (str, "The unit of an inventory series."),
    "nearby": (int, "Which contract a continuous series follows: 1 for the front month."),
    "strike": (float, "The strike of a single option's history."),
    "sheet": (str, "The one sheet of a workbook to read."),
}


def takes_hints(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each hint, and pass their checked values as its `hints` argument.

    A flag that the command declares itself is left to it.
    """
    own = {name: parameter for name, parameter in inspect.signature(command).parameters.items() if name != "hints"}
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None,
                price_option(text, **PANEL) if name in ("futures", "strike") else typer.Option(help=text, **PANEL),
            ],
        )
        for name, (kind, text) in HINTS.items()
        if name not in own
    ]

    @functools.wraps(command)
    def with_hints(**given: Any) -> None:
        hints = checked_hints(**{flag.name: given.pop(flag.name) for flag in flags})
        command(hints=hints, **given)

    with_hints.__signature__ = inspect.Signature([*own.values(), *flags])  # type: ignore[attr-defined]
    with_hints.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own.values(), *flags)}
    return with_hints


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    """Parse the `--set KEY=VALUE` options into values by dotted key."""
    from ..core.params_file import parse_overrides

    return parse_overrides(assignments or [])


def date_range(first: str | None, last: str | None) -> tuple[date, date]:
    """Parse `--from` and `--to`, using `date.min` or `date.max` for one that is not given."""
    start = parse_day(first, "--from") if first else date.min
    end = parse_day(last, "--to") if last else date.max
    if start > end:
        raise UsageError(f"--from {start} is after --to {end}: swap them")
    return start, end


def products_in(workspace: Workspace, names: list[str]) -> list[str]:
    """Return the code of each product that the user named, as a workspace defines them."""
    from ..core import params_file

    return [product_code(name, params_file.load(workspace / PARAMS).params) for name in names]
