"""Choose the fits and months that answer a question, from files or from a workspace, or say why there are none."""

from collections.abc import Sequence
from datetime import date

from ...core.messages import FallbackWarning, warn
from ...core.params import Params
from ...models.errors import StrikebandError, UsageError, argument
from ...models.fits.registry import NO_PROXY, PROXY
from ...models.market.rates import Curve
from ..readers.arguments import month_on, parse_contract_argument, product_code
from .catalogue import DayAsked
from .dataset import Dataset, StoredDataset, not_run
from .queries import FitKey, Row
from .snapshot import Snapshot


def choose(dataset: Dataset, model: str | None, product: str | None, day: DayAsked) -> list[FitKey]:
    """List the fits that match a model, a product and a date, or raise `StrikebandError` saying why there are none."""
    if not (keys := dataset.matching(model, product, day)):
        code = product and product_code(product, dataset.params)
        raise StrikebandError(why_nothing(dataset, model, code, None if day == "all" else day))
    return keys


def why_nothing(dataset: Dataset, model: str | None, code: str | None, day: date | None) -> str:
    """Explain why no day matches a model, a product and a date, any of which may be None."""
    if cause := _why_no_proxy(dataset, model, code, day):
        return cause
    products = sorted({product for _, product in dataset.keys})
    is_stored = isinstance(dataset, StoredDataset)
    if keys := dataset.keys_for(model):
        asked, span = " on ".join(str(part) for part in (code, day) if part), f"from {keys[0][0]} to {keys[-1][0]}"
        lacking = "fits" if is_stored else "quotes"
        return f"there are no {lacking} for {asked or 'your products'}: the data holds {', '.join(products)} {span}"
    if not is_stored:
        return "there are no option quotes to fit: add a file of options, or of vols with futures"
    return not_run(model) if model and products else "nothing has been computed yet: run `strikeband run FILE`"


def _why_no_proxy(dataset: Dataset, model: str | None, code: str | None, day: date | None) -> str | None:
    """Explain an empty answer if the proxy lacks its data, or if it alone has any. Return None for other causes."""
    is_asked_for, indexed = model == PROXY, list(dataset.free.histories)
    if not is_asked_for and not indexed:
        return None
    there = [key for key in dataset.keys if code in (None, key[1]) and day in (None, key[0])]
    if code and code not in (indexed or ["CL"]):
        is_cause = is_asked_for or all(code != product for _, product in dataset.keys)
        return f"{code} needs options or a vendor's vols, since {NO_PROXY}" if is_cause else None
    if not is_asked_for and any(key not in dataset.quoted for key in there):
        return f"`{model}` has no fit there, but the proxy from free data has: pass {argument('model', PROXY)}"
    if not dataset.free.inputs and (is_asked_for or not dataset.keys):
        return "the proxy needs OVX and WTI's spot price: add FRED's OVXCLS.csv and DCOILWTICO.csv"
    if is_asked_for and there:
        return (
            "the proxy is fitted only on days that have OVX or futures, and no option data: use another "
            f"{argument('model')}, or `strikeband run --set proxy.every_day=true` with `proxy` among the `models`"
        )
    return None


def snapshots_of(dataset: Dataset, keys: Sequence[FitKey]) -> tuple[Snapshot, ...]:
    """Return the chosen fits, or raise `StrikebandError` if none of them has a fitted month."""
    snapshots = tuple(dataset.snapshot((day, code), model) for day, code, model in keys)
    if not any(each.fitted for each in snapshots):
        raise StrikebandError(f"`{snapshots[-1].model}` gives no band there: {snapshots[-1].fits[-1]['reason']}")
    return snapshots


def warn_of_fallback_rate(snapshots: Sequence[Snapshot], params: Params) -> None:
    """Warn if any of these fits of option prices rests on `rates.fallback`."""
    quoted = (chain for each in snapshots if not each.is_from_free_data for chain in each.day.chains)
    if any("fallback_rate" in chain.flags for chain in quoted):
        rate = Curve.fallback(params.rates.fallback).rate(0)
        warn(f"no recent rates are loaded, so {rate:g} is assumed: see rates.fallback", FallbackWarning)


def fitted_months(snapshots: Sequence[Snapshot], month: str | None, params: Params) -> list[tuple[Snapshot, list[str]]]:
    """Pair each fit with its fitted months, or with the one named. If no fit has that month, raise and say why."""
    if not month:
        return [(each, list(each.fitted)) for each in snapshots if each.fitted]
    root, parsed = parse_contract_argument(month, "month")
    own = [each for each in snapshots if not root or each.day.product.code == product_code(root, params)]
    if not own:
        raise UsageError(f"{month} is a contract of {root}, which this fit does not hold: write the month alone")
    named = [(each, month_on(parsed, each.day.trade_date)) for each in own]
    if not (found := [(each, [name]) for each, name in named if name in each.fitted]):
        own[-1].distribution(named[-1][1])
    return found


def month_bands(snapshots: Sequence[Snapshot], params: Params, level: float | None, month: str | None) -> list[Row]:
    """Work out each fit's bands for one month or all, at `level` or at each of `bands.levels`."""
    levels, chosen = [level] if level else params.bands.levels, fitted_months(snapshots, month, params)
    return [row for each, months in chosen for row in each.bands(levels) if row["contract_month"] in months]
