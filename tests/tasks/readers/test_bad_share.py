"""A row that is wider than its header counts once towards `max_bad_share`, however often its table is read."""

import pandas as pd
import pytest
from reading import read, refused, saved

from support import defaults

WEEKS = pd.date_range("2020-01-03", periods=200, freq="7D").date
DAYS = pd.bdate_range("2020-01-02", periods=200).date
RELEASES = pd.date_range("2020-01-08", periods=200, freq="7D").date


@pytest.mark.parametrize(
    ("header", "lines"),
    [
        ("week_ending,stocks", [f"{week},430" for week in WEEKS]),
        ("week_ending,released,stocks", [f"{week},{day},430" for week, day in zip(WEEKS, RELEASES, strict=True)]),
        ("date,WTI spot,source", [f"{day},61.5,eia" for day in DAYS]),
    ],
)
def test_a_row_that_is_too_wide_counts_once(tmp_path, header, lines):
    def with_wide_rows(count):
        return saved(tmp_path, "\n".join([header, *(f"{line},9" for line in lines[:count]), *lines[count:], ""]))

    most = int(len(lines) * defaults().validation.max_bad_share)
    assert list(read(with_wide_rows(most)).table("rejects")["line"]) == list(range(2, most + 2))
    with refused(f"{most + 1} of 200 rows are bad"):
        read(with_wide_rows(most + 1)).table("rejects")
