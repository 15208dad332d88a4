"""Show the file lines and the arithmetic behind a futures price and a vol that were estimated from free data."""

from collections.abc import Iterator
from datetime import date

from ...core.params import Params
from ...models.market.calendar import DAYS_PER_YEAR
from ...models.market.free_chains import FAR_SHARE, NEAR_EXTRA, ProxySettings, spot_share, tenor_vols
from ...models.market.free_data import FreeHistory, FreeInputs
from ..query.dataset import StoredDataset
from ..query.queries import Row
from ..storage.store import Store
from ..storage.tables import TABLES
from .inputs import Target, rows_between

Step = tuple[str, str, float]


def estimate_working(store: Store, params: Params, target: Target, band: Row) -> tuple[list[Row], list[Step]]:
    """Return each input of a band with its age, file and line, and the steps that lead to its vol and futures price."""
    history = StoredDataset(store, params).free.histories[target.product]
    inputs = history.on(target.trade_date)
    assert inputs is not None
    steps = _steps(inputs, params.model(target.model).settings, target.trade_date, band)
    return list(_input_rows(store, target, history, inputs, band["contract_month"])), list(steps)


def _input_rows(store: Store, target: Target, history: FreeHistory, inputs: FreeInputs, month: str) -> Iterator[Row]:
    def described(what: str, table: str, day: date, contract: str | None = None) -> Row:
        rows = rows_between(store, TABLES[table], day, day, target.product).to_pylist()
        (row,) = (row for row in rows if row.get("contract_month") == contract)
        value = next(row[name] for name in ("settle", "price", "value") if name in row)
        dates = {"date": day, "released": row.get("released", day), "age_days": (target.trade_date - day).days}
        return {"input": what, "value": value, **dates, "file": row["file"], "line": row["line"]}

    def price(what: str, day: date, is_settle: bool) -> Row:
        if is_settle:
            return described(f"{what}: the front month's settle", "futures", day, history.product.front_month(day))
        return described(f"{what}: spot", "spot_prices", day)

    yield described("OVX", "vol_indexes", inputs.ovx.day)
    if month in inputs.settles or inputs.spot is None:
        yield described("F: the month's settle", "futures", target.trade_date, month)
        return
    yield price("S", inputs.spot.day, inputs.spot_is_settle)
    if curve := inputs.curve:
        yield described("EIA's futures curve", "averaged_curves", curve.as_of, month)
        for each in history.curve_prices(curve, target.trade_date):
            yield price("part of S0", each.day, each not in history.spot.known(each.day, each.day, target.trade_date))


def _steps(inputs: FreeInputs, settings: ProxySettings, trade_date: date, band: Row) -> Iterator[Step]:
    month, days = band["contract_month"], (date.fromisoformat(band["option_expiry"]) - trade_date).days
    yield "m", f"the mean of ln(OVX / 100) over its last {inputs.ovx_values} values", inputs.mean_log_ovx
    vols = tenor_vols(inputs, settings).tolist()
    tenors = list(zip(settings.tenor_days, settings.a, settings.b, settings.c, vols, strict=True))
    shorter = [each for each in tenors if each[0] <= days]
    for tenor, a, b, c, vol in shorter[-1:] + tenors[len(shorter) :][:1]:
        yield f"vol at {tenor} days", f"exp({a:g} + {b:g} * ln({inputs.ovx.value:g} / 100) + {c:g} * m)", vol
    yield "vol", f"at {days} days: linear in total variance between tenors, and flat outside them", band["vol"]
    if month in inputs.settles or inputs.spot is None:
        yield "F", "the month's settle", band["futures"]
    elif inputs.curve is None:
        yield "F", "S, since there is no curve", band["futures"]
    else:
        share = spot_share(days / DAYS_PER_YEAR)
        yield "S0", "the mean price over the days that the curve averages", inputs.curve_spot
        yield "beta", f"{FAR_SHARE:g} + {NEAR_EXTRA:g} * exp(-{days} / {DAYS_PER_YEAR})", share
        moved = f"({inputs.spot.value:.8g} / {inputs.curve_spot:.8g})^{share:.8g}"
        yield "F", f"{inputs.curve.prices[month]:.8g} * {moved}", band["futures"]
