"""Options that several commands share, singly and in groups.

A group is a dataclass whose fields are flags. A command that has a parameter of that type takes them all.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from datetime import date
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from ..core.workspace import PARAMS, Workspace
from ..models.errors import UsageError, check_level
from ..tasks.readers.arguments import checked_hints, parse_day, parse_level, parse_price, product_code
from ..tasks.readers.hints import Hints
from .output import Format


def model_name(text: str) -> str:
    """Spell a model's name as the registry does."""
    return text.strip().lower()


def _level(text: str) -> float:
    check_level(level := parse_level(text))
    return level


def level_option(text: str) -> Any:
    """Declare a flag that takes a confidence level, like 0.95 or 95%."""
    return typer.Option(parser=_level, metavar="LEVEL", help=text)


def price_option(text: str, **options: Any) -> Any:
    """Declare a flag that takes a price, like 60 or $60."""
    return typer.Option(parser=parse_price, metavar="PRICE", help=text, **options)


def day_option(flag: str, text: str, *words: str) -> Any:
    """Declare a flag that takes a date, or one of some `words`."""

    def day(typed: str) -> date | str | None:
        return parse_day(typed, flag) if typed and typed not in words else typed or None

    return typer.Option(flag, parser=day, metavar="DATE", help=text)


HERE = Path()
WorkspaceOption = Annotated[Path, typer.Option("--workspace", metavar="DIR", help="The workspace's folder.")]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a parameter, as in `rates.fallback=0.015`. Repeatable."),
]
ProductOption = Annotated[str | None, typer.Option("--product", help="A product's code, such as CL or NG.")]
WorkersOption = Annotated[int | None, typer.Option(min=1, help="Dates fitted at once. By default one a core.")]


@dataclass(frozen=True)
class Common:
    """The flags of nearly every command: the workspace, and how to print."""

    workspace: WorkspaceOption = HERE
    form: FormatOption = Format.TABLE

    @functools.cached_property
    def opened(self) -> Workspace:
        """The workspace, which must exist."""
        return Workspace.open(self.workspace)


@dataclass(frozen=True)
class Writing(Common):
    """The flags of a command that changes the workspace."""

    wait: Annotated[float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for another writer.")] = 0


@dataclass(frozen=True)
class Span:
    """The flags that limit the dates."""

    first: Annotated[date | None, day_option("--from", "The first date.")] = None
    last: Annotated[date | None, day_option("--to", "The last date.")] = None

    def __post_init__(self) -> None:
        if self.first and self.last and self.first > self.last:
            raise UsageError(f"--from {self.first} is after --to {self.last}: swap them")

    @property
    def ends(self) -> tuple[date, date]:
        """The two dates, with `date.min` or `date.max` for one that is not given."""
        return self.first or date.min, self.last or date.max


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


def _hint_flag(name: str, kind: type, text: str) -> Parameter:
    option = price_option(text, **PANEL) if name in ("futures", "strike") else typer.Option(help=text, **PANEL)
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option])


HINT_FLAGS = [_hint_flag(name, *hint) for name, hint in HINTS.items()]


def with_groups(command: Callable[..., None]) -> Any:
    """Give a command the flags of each group among its parameters, and pass it the group that they make.

    `Hints` is a group too, of `HINT_FLAGS`. A flag that the command declares itself is left to it.
    """
    flags: dict[str, Parameter] = {}

    def declare(target: Any) -> Callable[[dict[str, Any]], Any]:
        """Add the flags of a command or a group, and return the function that calls it with their values."""
        taken = HINT_FLAGS if target is Hints else signature(target).parameters.values()
        own = {each.name: each for each in taken if each.name not in flags and not is_dataclass(each.annotation)}
        flags.update(own)
        groups = {each.name: declare(each.annotation) for each in taken if is_dataclass(each.annotation)}

        def call(given: dict[str, Any]) -> Any:
            values = {name: given[name] for name in own} | {name: make(given) for name, make in groups.items()}
            return checked_hints(**values) if target is Hints else target(**values)

        return call

    call_command = declare(command)
    flat: Any = functools.wraps(command)(lambda **given: call_command(given))
    flat.__signature__ = Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flags.values()])
    return flat


def names(lists: list[str] | None) -> list[str]:
    """Flatten a repeatable, comma-separated option into a list of names."""
    return [name.strip() for listed in lists or () for name in listed.split(",") if name.strip()]


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    """Parse the `--set KEY=VALUE` options into values by dotted key."""
    from ..core.params_file import parse_overrides

    return parse_overrides(assignments or [])


def products_in(workspace: Workspace, names: list[str]) -> list[str]:
    """Return the code of each product that the user named, as a workspace defines them."""
    from ..core import params_file

    return [product_code(name, params_file.load(workspace / PARAMS).params) for name in names]
