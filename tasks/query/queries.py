"""Query stored bands and probabilities.

Heavy modules are imported only when needed, so that a query answers in about a second.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import TYPE_CHECKING, Any, Literal

from ...core.messages import warn
from ...core.workspace import PARAMS
from ...models.bands.flags import LEVEL_FLAGS, split_flags
from ...models.errors import StrikebandError, UsageError, argument
from ...models.fits.registry import DEFAULT_MODEL, MODELS, NO_PROXY, PROXY, model_type
from ...sql import read_sql
from ..readers.arguments import month_on, product_code
from ..storage.database import Database, Rows

if TYPE_CHECKING:
    from ...models.distributions.base import Distribution

Row = dict[str, Any]
# The flags that a distribution raises by itself, for a price outside the range that its quotes shape.
SHAPE_FLAGS = LEVEL_FLAGS - {"off_market", "out_of_line"}
FIT_KEY = ("trade_date", "product", "model", "contract_month")


@dataclass(frozen=True)
class Selection:
    """A filter on stored fits by model, product, trade date and contract month.

    None or "all" matches everything, except that `resolve_date` takes a missing date to mean the latest. With
    `fall_back`, the proxy also matches on the days that have no option data.
    """

    model: str
    product: str | None = None
    trade_date: date | Literal["all"] | None = None
    month: str | None = None
    fall_back: bool = False

    @classmethod
    def of(
        cls, model: str | None, product: str | None, trade_date: date | Literal["all"] | None, month: str | None = None
    ) -> "Selection":
        """Select the model that the user named, or else the default one with the proxy to fall back on."""
        return cls(DEFAULT_MODEL if model is None else model, product, trade_date, month, fall_back=model is None)

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", str(self.model).strip().lower())
        if self.model not in (*MODELS, "all"):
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
        conditions = {name: f"{name} = ?" for name in tests}
        if self.fall_back and "model" in conditions:
            conditions["model"] = read_sql("query/model_or_proxy.sql").strip().removesuffix(";")
        return " AND ".join(conditions.values()) or "true", list(tests.values())

    def rows(self, database: Database, table: str, order: str = "") -> Rows:
        """Return a table's matching rows, sorted by `FIT_KEY` and then by `order`, which starts with a comma."""
        condition, arguments = self.where()
        sql = f"FROM {table} WHERE {condition} ORDER BY {', '.join(FIT_KEY)}{order}"
        return database.query(sql, *arguments)


def resolve_date(database: Database, selection: Selection) -> Selection:
    """Fill in a missing trade date with the latest, warning of any product whose data ends earlier.

    It also settles a product's other name, and a month's one-digit year. Failed fits count too,
    so a failed day is never answered with the day before it.
    """
    if selection.product and not database.value(read_sql("query/has_product.sql"), selection.product):
        # Only another name for a product, such as WTI, is worth the time that loading the parameters takes.
        from ...core import params_file

        params = params_file.load(database.workspace / PARAMS).params
        selection = replace(selection, product=product_code(selection.product, params))
    if selection.fall_back and not database.value(read_sql("query/free_data.sql")):
        selection = replace(selection, fall_back=False)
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
    if cause := _about_the_proxy(database, selection):
        return StrikebandError(cause)
    if not database.value(read_sql("query/fit_count.sql")):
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
            cure = f"; add it with `strikeband run --models {selection.model},...`" if column == "model" else ""
            return StrikebandError(f"no fit has {column} {arguments[-1]}: there are {listed}{cure}")
        wider = narrower
        if reasons.rows[0][1] == "unsupported" and column == "trade_date":
            break
    model = reasons.rows[0][2] if selection.fall_back else selection.model
    return StrikebandError(f"`{model}` gives no band there: {reasons.rows[0][0]}")


def _about_the_proxy(database: Database, selection: Selection) -> str | None:
    """Explain an empty result that comes of asking the proxy for too much, or another model for a proxy's day."""
    indexed, has_spot = database.query(read_sql("query/free_data.sql")).rows[0]
    product, day = selection.product, selection.trade_date

    def has(model: str) -> bool:
        condition, arguments = Selection(model, product, day).where()
        return bool(database.value(f"SELECT EXISTS (FROM fits WHERE {condition})", *arguments))

    if selection.model != PROXY and not indexed:
        return None
    if product and product not in (indexed or ["CL"]):
        wants_proxy = selection.model == PROXY or not database.value(read_sql("query/has_product.sql"), product)
        return f"{product} needs options or a vendor's vols, since {NO_PROXY}" if wants_proxy else None
    if selection.model not in (PROXY, "all") and has(PROXY) and not has(selection.model) and not selection.fall_back:
        return (
            f"`{selection.model}` has no fit there, but the proxy from free data has: pass {argument('model', PROXY)}"
        )
    if has(PROXY) or (selection.model != PROXY and has("all")):
        return None
    if not indexed:
        return "the proxy needs OVX and WTI's spot price: `strikeband run OVXCLS.csv DCOILWTICO.csv`, both from FRED"
    if has("all"):
        return (
            "the proxy is fitted only on days that have OVX or futures, and no option data: "
            f"use another {argument('model')}, or "
            "`strikeband run --set proxy.every_day=true` with `proxy` among the `models`"
        )
    if not has_spot and not database.value(read_sql("query/fit_count.sql")):
        return "OVX is loaded, and the proxy also needs a price: `strikeband run DCOILWTICO.csv`, from FRED"
    if isinstance(day, date) and (selection.fall_back or selection.model == PROXY):
        return f"{day} has no options, and no OVX or futures for the proxy: load those, or leave out {argument('date')}"
    return None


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


def stored_distributions(database: Database, selection: Selection) -> "list[tuple[Row, Distribution]]":
    """Read the selected fits, and pair each successful one with its distribution."""
    return distributions(*(selection.rows(database, table).dicts() for table in ("fits", "parameters")))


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


def check_bounds(above: float | None, below: float | None) -> None:
    """Raise `UsageError` unless at least one price is given, neither is NaN, and `above` is less than `below`."""
    if above is None and below is None:
        raise UsageError(
            f"give a price: {argument('above', 'X')}, {argument('below', 'Y')}, "
            "or both for the chance of ending between them"
        )
    if above != above or below != below:
        raise UsageError(f"{argument('above')} and {argument('below')} must be numbers")
    if above is not None and below is not None and above >= below:
        raise UsageError(f"no price lies above {above:g} and below {below:g}: swap them")


def probability_record(
    fit: Mapping[str, Any], distribution: "Distribution", above: float | None, below: float | None
) -> Row:
    """Build one fit's row for the chance of ending above a price, below one, or between the two.

    The flags go by the prices asked for: one beyond the quoted strikes is flagged `beyond_strikes`.
    """
    month = {name: fit[name] for name in (*FIT_KEY, "option_expiry")} | {"futures": distribution.futures}
    chance = {"above": above, "below": below, "probability": distribution.probability(above, below)}
    prices = [price for price in (above, below) if price is not None]
    flags = split_flags(fit["flags"]) - SHAPE_FLAGS | distribution.band_flags(min(prices), max(prices))
    # Fits stored by release 0.1.0 do not have their strikes.
    lowest, highest = fit.get("lowest_strike"), fit.get("highest_strike")
    if lowest is not None and highest is not None and not lowest <= min(prices) <= max(prices) <= highest:
        flags |= {"beyond_strikes"}
    return month | chance | {"flags": ",".join(sorted(flags))}


def probabilities(database: Database, selection: Selection, above: float | None, below: float | None) -> Rows:
    """Return each selected fit's chance of ending above a price, below one, or between the two."""
    check_bounds(above, below)
    selection = resolve_date(database, selection)
    fitted = stored_distributions(database, selection)
    if not fitted:
        raise explain_no_answer(database, selection)
    return Rows.from_dicts([probability_record(fit, distribution, above, below) for fit, distribution in fitted])
