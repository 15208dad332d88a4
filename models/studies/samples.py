"""Selection of the observations that a study uses."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Bools
from .settings import StudySettings

ALL = "all"
FORECAST_KEY = ["trade_date", "contract_month"]


class InsufficientData(Exception):
    """The error raised when the data cannot support a study, with a message that says what is needed."""


@dataclass(frozen=True)
class CommonSample:
    """The models to compare, a mask of the rows that all of them have, and the models left out for too few rows."""

    models: list[str]
    rows: Bools
    left_out: list[str]


def common_sample(has: Mapping[str, Bools], settings: StudySettings, keep: Collection[str] = ()) -> CommonSample:
    """Choose the models to compare and the rows that all of them have.

    `has` gives each model's mask of rows. Models in `keep` or `settings.models` always stay. The others are added
    from the most rows to the fewest, and left out if they would cut the sample below `min_common_share` of the first
    model's rows, so that a model with a few days cannot shrink a long comparison to nothing.
    """
    required = {*keep, *settings.models}
    order = sorted(has, key=lambda name: (name not in required, -has[name].sum()))
    rows, kept = has[order[0]], set()
    least = max(settings.min_common_share * rows.sum(), 1)
    for name in order:
        if name in required or (rows & has[name]).sum() >= least:
            rows = rows & has[name]
            kept.add(name)
    if not rows.any():
        raise InsufficientData(
            f"dates and months that {', '.join(sorted(kept) or has)} all have: choose others with --models"
        )
    return CommonSample([name for name in has if name in kept], rows, [name for name in has if name not in kept])


def horizon_groups(business_days: pd.Series, settings: StudySettings) -> Iterator[tuple[str, Bools]]:
    """Yield a label and a row mask for the whole sample, then for each group of horizons that has any rows."""
    yield ALL, np.ones(len(business_days), bool)
    starts = [settings.min_days, *(end + 1 for end in settings.horizons)]
    for start, end in zip(starts, settings.horizons, strict=False):
        if (rows := business_days.between(start, end).to_numpy()).any():
            yield f"{start} to {end}", rows


def non_overlapping(forecasts: pd.DataFrame) -> Sequence[int]:
    """Pick the positions of a sequence of forecasts whose horizons do not overlap.

    Each pick is the forecast that expires soonest among those made on or after the previous pick's expiry.
    """
    made, ends = forecasts["trade_date"].to_numpy(), forecasts["option_expiry"].to_numpy()
    chosen: list[int] = []
    waiting = np.lexsort((made, ends))
    while len(waiting):
        chosen.append(int(waiting[0]))
        waiting = waiting[1:][made[waiting[1:]] >= ends[waiting[0]]]
    return chosen
