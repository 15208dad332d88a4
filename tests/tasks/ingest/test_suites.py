import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from strikeband.core.resources import PACKAGE
from strikeband.tasks.ingest import suites
from strikeband.tasks.storage.tables import INPUTS, TABLES

NAMES = sorted(path.stem for path in (PACKAGE / "expectations").glob("*.json"))


def test_every_input_table_has_a_suite():
    assert set(INPUTS) <= set(NAMES)


def random_rows(name, count=600):
    random = np.random.default_rng(5)

    def choices(kind):
        if kind == pa.string():
            return pd.Series(["call", "put", "bill", "2020-04", "x", None], dtype="str")
        if kind == pa.date32():
            return pd.Series(["2020-01-02", "2020-03-02", None], dtype="datetime64[s]")
        return pd.Series([-1e6, -1, 0, 0.02, 0.5, 1, 50, 1e13, np.inf, np.nan])

    return pd.DataFrame(
        {f.name: choices(f.type).sample(count, replace=True, random_state=random).array for f in TABLES[name].schema}
    )


@pytest.mark.parametrize("name", NAMES)
def test_the_plain_twin_fails_the_same_rows_as_great_expectations(name):
    rows = random_rows(name)
    twins = zip(suites.check_with_great_expectations(name, rows), suites.check_with_pandas(name, rows), strict=True)
    for library, plain in twins:
        assert library.failed.any(), library.reason
        assert np.array_equal(library.failed, plain.failed), library.reason


def test_an_expectation_that_crashes_is_not_a_pass():
    with pytest.raises(RuntimeError, match="could not run"):
        suites.check_with_great_expectations("options", random_rows("options").drop(columns="settle"))
