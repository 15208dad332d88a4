"""Byers's eight scenarios: how well his two vol functions fit under each choice of quotes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from ..fits.dvf.model import DvfAtm, DvfSettings, DvfSigma0, regress, with_trades_at_one_tick
from ..market.chain import Day
from ..status import NoFit

VOL_FUNCTIONS = {"dvf-atm": DvfAtm, "dvf-sigma0": DvfSigma0}
SWITCHES = ("traded_only", "out_of_the_money_only", "drop_prompt")


class Scenarios:
    """A collector of the daily adjusted R² of each vol function under each scenario.

    It runs the regressions as the days stream past, so that no day is built twice or kept in memory.
    """

    def __init__(self, settings: Mapping[str, DvfSettings]) -> None:
        self.adjusted_r2: dict[tuple[object, ...], list[float]] = defaultdict(list)
        self.settings = {
            (model, *values): settings[model].model_copy(update=dict(zip(SWITCHES, values, strict=True)))
            for model in VOL_FUNCTIONS
            for values in product((False, True), repeat=len(SWITCHES))
        }

    def watch(self, days: Iterable[Day]) -> Iterator[Day]:
        """Yield each day unchanged, after recording the adjusted R² of every regression that can be fitted to it."""
        for day in days:
            # Find the vols of one-tick trades once here, so that each regression need not.
            ready = replace(day, chains=tuple(map(with_trades_at_one_tick, day.chains)))
            for key, settings in self.settings.items():
                values = self.adjusted_r2[key]
                with suppress(NoFit), np.errstate(all="ignore"):
                    regression = regress(ready, settings, VOL_FUNCTIONS[str(key[0])].anchored)
                    values.append(regression.adjusted_r2)
            yield day

    def summary(self) -> pd.DataFrame:
        """Tabulate the mean, standard deviation and range of adjusted R² for each vol function and scenario."""
        found = []
        for key, values in self.adjusted_r2.items():
            days = pd.Series(values, dtype=float).dropna()
            row = dict(zip(("model", *SWITCHES), key, strict=True)) | {"days": len(days), "adjusted_r2": days.mean()}
            found.append(row | {"deviation": days.std(), "lowest": days.min(), "highest": days.max()})
        return pd.DataFrame(found).query("days > 0")
