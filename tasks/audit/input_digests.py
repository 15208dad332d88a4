"""Fingerprint the inputs behind any date's fits, cheaply enough to do so for years of publications."""

from datetime import date

import numpy as np
import pandas as pd

from ...core.hashing import fingerprint
from ...core.params import Params
from ..calibrate.market_data import FreeData
from ..storage.rows import to_frame
from ..storage.store import Store
from ..storage.tables import TABLES
from .inputs import Target


class InputDigests:
    """Running sums of the inputs' hashes by date, which fingerprint any date's inputs without reading its quotes."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._free: FreeData | None = None
        digests, rates = to_frame(store.read(TABLES["digests"])), to_frame(store.read(TABLES["rates"]))
        hashes = pd.util.hash_pandas_object(rates[[*TABLES["rates"].key, "rate"]], index=False)
        series = {key: (rows["trade_date"], rows["digest"]) for key, rows in digests.groupby(["product", "input"])}
        self._sums = {
            key: (days.to_numpy().astype("datetime64[D]"), np.cumsum(np.insert(values.to_numpy(np.uint64), 0, 0)))
            for key, (days, values) in (series | {("", "rates"): (rates["date"], hashes)}).items()
        }

    def of(self, target: Target, params: Params) -> str:
        """Fingerprint every quote and rate that the target's model could read."""
        sums = [
            self._between(("" if name == "rates" else target.product, name), first, target.trade_date)
            for name, first in target.first_dates(params).items()
        ]
        if not params.model(target.model).reads_free_data:
            return fingerprint(sums)
        self._free = self._free or FreeData(lambda name: self._store.read(TABLES[name]), params)
        return fingerprint(sums, self._free.as_text((target.trade_date, target.product)))

    def _between(self, key: tuple[str, str], first: date, last: date) -> int:
        if key not in self._sums:
            return 0
        days, sums = self._sums[key]
        start, end = days.searchsorted(np.datetime64(first)), days.searchsorted(np.datetime64(last), "right")
        return (int(sums[end]) - int(sums[start])) % 2**64
