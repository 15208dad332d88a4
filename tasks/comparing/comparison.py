"""Compare two contenders on one product: choose the dates, refit both, and score them against one yardstick.

The data is the workspace's last pinned state, which no run can change meanwhile. The yardstick is that data as
params.yaml reads it, so neither side chooses the quotes that it is scored on.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import pandas as pd
from funcy import group_values

from ...core.messages import progress
from ...core.params import Params
from ...core.workspace import Workspace
from ...models.errors import StrikebandError, UsageError
from ...models.market.calendar import month_of
from ...models.market.chain import Day
from ...models.studies.head_to_head import Result, paired_scores, summarise
from ..calibrate.pool import ProcessPool
from ..query.dataset import StoredDataset
from ..storage import journal
from ..storage.tables import TABLES, can_be_fitted
from ..versioning.pin import PinnedStore, current_pins
from .contenders import Compute, Contender, Refit

# With fewer dates than this for each worker, starting processes costs more than it saves.
DATES_WORTH_A_PROCESS = 25


@dataclass(frozen=True)
class Comparison:
    """What comparing `a` with `b` on one product found. `pins` are DVC's digests of the data.

    `months` counts the contract months quoted, summed over the dates, and `banded` those that each side gave a band.
    """

    a: Contender
    b: Contender
    product: str
    level: float
    dates: Sequence[date]
    simulated: bool
    pins: dict[str, str]
    months: int
    banded: tuple[int, int]
    results: Sequence[Result]

    @property
    def span(self) -> str:
        """The first and last trade dates, or the only one."""
        return " to ".join(map(str, dict.fromkeys((self.dates[0], self.dates[-1]))))


def compare(
    workspace: Workspace,
    params: Params,
    pair: tuple[Contender, Contender],
    product: str | None,
    span: tuple[date, date],
    level: float,
    workers: int,
) -> list[Comparison]:
    """Compare a pair on the product that is named or that a version has, or else on each with quotes in `span`."""
    if own := pair[0].product or pair[1].product:
        if product not in (None, own):
            raise UsageError(f"--product {product} does not go with a version of {own}: leave it out")
        product = own
    if journal.unfinished_note(workspace):
        raise StrikebandError("a run is under way or was cut short: wait for it, or finish it with `strikeband run`")
    store = PinnedStore(workspace, current_pins(workspace))
    quoted = {code: days for code, days in _quoted(store).items() if code in params.products}
    if not quoted:
        raise StrikebandError("the workspace has no option prices or vols: load some with `strikeband run FILE`")
    if product and product not in quoted:
        raise StrikebandError(f"the workspace has quotes of {', '.join(quoted)} and none of {product}: load some")
    quoted = {product: quoted[product]} if product else quoted
    chosen = {code: within for code, days in quoted.items() if (within := [d for d in days if span[0] <= d <= span[1]])}
    if not chosen:
        held = ", ".join(f"{code} from {days[0]} to {days[-1]}" for code, days in quoted.items())
        raise StrikebandError(f"no quotes lie between --from and --to: choose within {held}")
    comparisons = []
    with _computing(min(workers, sum(map(len, chosen.values())) // DATES_WORTH_A_PROCESS)) as compute:
        for code, dates in chosen.items():
            refits = [Refit(each, store, code, quoted[code], dates, compute) for each in pair]
            a, b = _scores(StoredDataset(store, params), refits, dates, level)
            simulated, pins = any(refit.simulated for refit in refits), dict(store.pins)
            banded = int(a["has_band"].sum()), int(b["has_band"].sum())
            results = list(summarise(a, b, level, params.studies))
            comparisons.append(Comparison(*pair, code, level, dates, simulated, pins, len(a), banded, results))
    return comparisons


def _quoted(store: PinnedStore) -> dict[str, list[date]]:
    """List each product's trade dates that can be fitted, whether or not a run has fitted them."""
    rows = store.read(TABLES["digests"], columns=["trade_date", "product", "input"]).to_pylist()
    inputs = group_values(((row["product"], row["trade_date"]), row["input"]) for row in rows)
    return dict(group_values(sorted(key for key, names in inputs.items() if can_be_fitted(names))))


@contextmanager
def _computing(workers: int) -> Iterator[Compute]:
    """Yield a function that runs jobs: in this process, or in several if there are `workers` to keep busy."""
    if workers < 2:
        yield lambda jobs: [job() for job in jobs]
        return
    with ThreadPoolExecutor(workers) as threads, closing(ProcessPool(workers)) as pool:
        yield lambda jobs: list(threads.map(lambda job: pool.compute(job, f"fit {job.day.trade_date}"), jobs))


def _scores(dataset: StoredDataset, refits: Sequence[Refit], dates: Sequence[date], level: float) -> list[pd.DataFrame]:
    """Return each side's scores against the dataset's quotes, and raise if a side gives no band at all."""
    product, parts = refits[0].product, []
    days: list[Day] = []
    with progress(f"Comparing {product}", len(dates)) as advance:
        # A month at a time, so that years of quotes are never in memory together. Some measures need the day before.
        for _, some in groupby(dates, month_of):
            new = list(dataset.days(product, list(some)))
            days = [*days[-1:], *new]
            pair = paired_scores(days, dataset.futures[product], level, [each.answers(days, level) for each in refits])
            is_new = pair[0].index.get_level_values("trade_date") >= pd.Timestamp(new[0].trade_date)
            parts.append([each[is_new] for each in pair])
            advance(len(new))
    sides = [pd.concat(side) for side in zip(*parts, strict=True)]
    for refit, scores in zip(refits, sides, strict=True):
        if not scores["has_band"].any():
            raise StrikebandError(
                f"{refit.name} gives no band for {product} on these dates ({refit.reason}): "
                "choose other dates, another --product or another model"
            )
    return sides
