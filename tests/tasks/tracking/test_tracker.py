import numpy as np
import pandas as pd

from strikeband.tasks.tracking.tracker import _metrics_csv


def test_the_metrics_file_is_what_pandas_would_write():
    random = np.random.default_rng(0)
    days = pd.bdate_range("2020-01-01", periods=50, name="trade_date")
    values = random.normal(size=(50, 3)) * 10.0 ** random.integers(-12, 12, (50, 3))
    metrics = pd.DataFrame(np.where(random.random((50, 3)) < 0.2, np.nan, values), days, ["front_mean", "a", "b"])
    metrics["months_fitted"] = pd.array([None, *range(49)], "Int64")
    assert _metrics_csv(metrics) == metrics.to_csv(float_format="%.6g", lineterminator="\n")
