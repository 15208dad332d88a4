"""Query stored bands and probabilities.

Heavy modules are imported only when needed, so that a query answers in about a second.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import TYPE_CHECKING, Any, Literal

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from ...core.messages import warn
from ...core.workspace import PARAMS, Workspace
from ...models.bands.flags import LEVEL_FLAGS, split_flags
from ...models.errors import StrikebandError, UsageError, argument
from ...models.fits.registry import AUTO, EIA, MODELS, default_model, model_type
from ...sql import read_sql
from ..readers.arguments import month_on, product_code
from ..storage.database import Database, Rows
from . import proxy

if TYPE_CHECKING:
    from ...models.distributions.base import Distribution

Row = dict[str, Any]
# The flags that a distribution raises by itself, for a price outside the range that its quotes shape.
SHAPE_FLAGS = LEVEL_FLAGS - {"off_market", "out_of_line", "rate_sensitive"}
FIT_KEY = ("trade_date", "product", "model", "contract_month")


@dataclass(frozen=True)
class Selection:
    """A filter on stored fits by model, product, trade date and contract month.

    "all" matches everything. No model means each day's default one, and `resolve_date` takes no date to mean the
    latest. No product or month means every one. `named_default` is the workspace's parameter `default_model`.
    """

    model: str | None
    product: str | None = None
    trade_date: date | Literal["all"] | None = None
    month: str | None = None
    named_default: str = AUTO

    def __post_init__(self) -> None:
        if self.model is not None:
            object.__setattr__(self, "model", self.model.strip().lower())
        if self.model not in (*MODELS, "all", None):
            raise UsageError(f"there is no model {self.model!r}: choose from {', '.join(MODELS)}")

    def where(self) -> tuple[str, list[Any]]:
        """Return the filter as an SQL condition and the values for its placeholders."""
        given = {
            "model": self.model,
            "product": self.product,
            "trade_date": self.trade_date,
            "contract_month": self.month,
        }
        tests = {name: value for name, value in given.items() if value not in (None, "all")}
        conditions, values = [f"{name} = ?" for name in tests], list(tests.values())
        if self.model is None:
            conditions.insert(0, read_sql("query/default_model.sql").strip().removesuffix(";"))
            days = (False, False), (True, True), (True, False)
            values[:0] = (default_model(self.named_default, has_quotes=q, has_strikes=s) for q, s in days)
        return " AND ".join(conditions) or "true", values

    def rows(self, database: Database, table: str, order: str = "") -> Rows:
        """Return a table's matching rows, sorted by `FIT_KEY` and then by `order`, which starts with a comma."""
        condition, arguments = self.where()
        sql = f"FROM {table} WHERE {condition} ORDER BY {', '.join(FIT_KEY)}{order}"
        return database.query(sql, *arguments)


def named_default(workspace: Workspace) -> str:
    """Read the parameter `default_model` alone, since loading them all would double a query's time.

    A workspace of an earlier format answers as it always did, until a run upgrades it.
    """
    if workspace.format in (1, 2):
        return EIA
    try:
        return str(YAML(typ="safe").load((workspace / PARAMS).read_bytes())["default_model"])
    except (OSError, YAMLError, ValueError, TypeError, KeyError):
        from ...core import params_file

        return params_file.load(workspace / PARAMS).params.default_model


def default_models(database: Database) -> dict[tuple[date, str], str]:
    """Map each trade date and product, in order, to its default model, if that was run on it."""
    condition, arguments = Selection(None, named_default=named_default(database.workspace)).where()
    sql = f"SELECT DISTINCT trade_date, product, model FROM fits WHERE {condition} ORDER BY ALL"
    return {(day, product): model for day, product, model in database.query(sql, *arguments).rows}


def resolve_date(database: Database, selection: Selection) -> Selection:
    """Fill in a missing trade date with the latest, warning of any product whose data ends earlier.

    It also turns a name such as WTI into the product's code, and completes a month's one-digit year. A date whose fits
    failed still counts as the latest, so it is never answered with the day before.
    """
    if selection.model is None:
        selection = replace(selection, named_default=named_default(database.workspace))
    if selection.product and not database.value(read_sql("query/has_product.sql"), selection.product):
        # Only another name for a product, such as WTI, is worth the time that loading the parameters takes.
        from ...core import params_file

        params = params_file.load(database.workspace / PARAMS).params
        params.require_switched_on(selection.product)
        selection = replace(selection, product=product_code(selection.product, params))
    if isinstance(selection.trade_date, date):
        return replace(selection, month=selection.month and month_on(selection.month, selection.trade_date))
    condition, arguments = replace(selection, trade_date=None, month=None).where()
    sql = f"SELECT product, max(trade_date) FROM fits WHERE {condition} GROUP BY ALL ORDER BY ALL"
    latest = {row[0]: row[1] for row in database.query(sql, *arguments).rows}
    if not latest:
        raise explain_no_answer(database, selection)
    newest = max(latest.values())
    selection = replace(selection, month=selection.month and month_on(selection.month, newest))
    if selection.trade_date == "all":
        return selection
    for product, day in latest.items():
        if day < newest:
            warn(f"{product} is left out, since its data ends on {day}: pass {argument('product', product)}")
    return replace(selection, trade_date=newest)


def explain_no_answer(database: Database, selection: Selection) -> StrikebandError:
    """Build the error for an empty result, naming the first part of the selection that the workspace cannot meet."""
    indexed, has_spot = database.query(read_sql("query/free_data.sql")).rows[0]
    products = [code for (code,) in database.query(read_sql("studies/products.sql")).rows]
    condition, arguments = replace(selection, model="all", month=None).where()
    models = [name for (name,) in database.query(f"SELECT DISTINCT model FROM fits WHERE {condition}", *arguments).rows]
    has_price = has_spot or bool(products)
    if cause := proxy.why_no_answer(selection.model, selection.product, products, models, indexed or [], has_price):
        return StrikebandError(cause)
    if not products:
        return StrikebandError("nothing has been computed yet: run `strikeband run FILE`")
    narrowing = {
        "model": replace(selection, product=None, trade_date=None, month=None),
        "product": replace(selection, trade_date=None, month=None),
        "trade_date": replace(selection, month=None),
        "contract_month": selection,
    }
    wider = Selection("all")
    for column, narrower in narrowing.items():
        condition, arguments = narrower.where()
        reasons = database.query(
            f"SELECT reason, status, model FROM fits WHERE {condition} ORDER BY ALL LIMIT 1", *arguments
        )
        if not reasons.rows:
            condition, wider_arguments = wider.where()
            sql = f"SELECT DISTINCT {column} FROM fits WHERE {condition} AND {column} NOT NULL ORDER BY 1"
            known = [str(value) for (value,) in database.query(sql, *wider_arguments).rows]
            listed = ", ".join(known) if len(known) <= 20 else f"{known[0]} to {known[-1]}"
            asked = arguments[-1]
            cure = f"; add it with `strikeband run --models {asked},...`" if column == "model" else ""
            return StrikebandError(f"no fit has {column} {asked}: there are {listed}{cure}")
        wider = narrower
        if reasons.rows[0][1] == "unsupported" and column == "trade_date":
            break
    reason, _, model = reasons.rows[0]
    return StrikebandError(f"`{selection.model or model}` gives no band there: {reason}")


def announce(database: Database, selection: Selection, rows: Iterable[Row]) -> None:
    """Say what free data is behind any of these rows of a stored answer."""

    def parameters_of(row: Mapping[str, Any]) -> list[Row]:
        return Selection(row["model"], row["product"], row["trade_date"]).rows(database, "parameters").dicts()

    proxy.announce(rows, parameters_of, is_default=selection.model is None)


def distributions(fits: Iterable[Row], parameters: Iterable[Row]) -> "list[tuple[Row, Distribution]]":
    """Pair each successful fit with its distribution, rebuilt from rows of `fits` and `parameters`."""
    from ...models.market.chain import Terms

    values: defaultdict[tuple[Any, ...], dict[str, float]] = defaultdict(dict)
    for row in parameters:
        value = float("nan") if row["value"] is None else row["value"]
        values[row["trade_date"], row["product"], row["model"], row["contract_month"]][row["name"]] = value
    rebuilt = []
    for fit in fits:
        if fit["status"] == "ok":
            terms = Terms(**{field.name: fit[field.name] for field in fields(Terms)})
            own = values[tuple(fit[name] for name in FIT_KEY)]
            rebuilt.append((fit, model_type(fit["model"]).distribution(terms, own)))
    return rebuilt


def band_record(fit: Mapping[str, Any], distribution: "Distribution", level: float) -> Row:
    """Compute one fit's band at `level` as a row of the `bands` table, from the fit alone.

    Without the quotes the market's range is unknown, so the fit's own `off_market` and `out_of_line` flags stand.
    `Snapshot.bands` has the quotes, and checks the level asked for.
    """
    from ...models.bands.levels import Band, MarketRange
    from ..calibrate.band_rows import band_row

    lower, upper = distribution.band(level)
    flags = split_flags(fit["flags"]) - SHAPE_FLAGS | distribution.band_flags(lower, upper)
    band = Band(lower, upper, *distribution.band_errors(level), MarketRange(), flags)
    return band_row(fit, distribution.futures, distribution.vol, level, band, ())


def check_bounds(above: float | None, below: float | None, ever: bool = False) -> None:
    """Raise `UsageError` unless at least one price is given, neither is NaN, and the two are in the right order."""
    if above is None and below is None:
        raise UsageError(
            f"give a price: {argument('above', 'X')}, {argument('below', 'Y')}, "
            "or both for the chance of ending between them"
        )
    if above != above or below != below:
        raise UsageError(f"{argument('above')} and {argument('below')} must be numbers")
    if above is None or below is None:
        return
    if ever and above <= below:
        raise UsageError(
            f"{argument('ever')} gives the chance of going above {above:g} or below {below:g}, which is certain: "
            "swap them for the chance of leaving that range"
        )
    if not ever and above >= below:
        raise UsageError(f"no price lies above {above:g} and below {below:g}: swap them")
