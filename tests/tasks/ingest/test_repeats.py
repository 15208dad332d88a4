"""A stalled feed is caught in each of its forms, and no real day is taken for one."""

import re
from datetime import date

import pytest

from strikeband.tasks.ingest.repeats import repeated_days
from strikeband.tasks.storage.rows import conform
from strikeband.tasks.storage.tables import MARKET_TABLES, TABLES
from support import CAHILL, cahill_on, cli, defaults, query, real_market

MONTHS = [f"2021-{month:02}" for month in range(1, 13)]
PRICES = [50 + step / 4 for step in range(12)]


def repeats(name, *days):
    """Judges one table of crude, given a day of March 2020 and its prices for each day."""
    rows = [(date(2020, 3, day), *pair) for day, prices in days for pair in zip(MONTHS, prices, strict=False)]
    dates, months, prices = map(list, zip(*rows, strict=True))
    columns = {"trade_date": dates, "product": ["CL"] * len(rows), "contract_month": months}
    tables = {each: TABLES[each].schema.empty_table() for each in MARKET_TABLES}
    tables[name] = conform(TABLES[name], columns | {"settle": prices, "vol": prices})
    return sorted(day.day for day, _ in repeated_days(tables, defaults()))


@pytest.mark.parametrize("name", MARKET_TABLES)
@pytest.mark.parametrize(
    ("day", "prices", "is_repeat"),
    [
        (9, PRICES, True),
        (9, PRICES[:6], True),
        (9, [49, *PRICES[1:]], True),
        (11, PRICES, True),
        (9, [49, 49.1, 49.2, *PRICES[3:]], False),
        (9, PRICES[:4], False),
    ],
    ids=["whole", "a part", "one edited", "after a gap", "a quiet day", "too few to tell"],
)
def test_a_day_that_keeps_nearly_every_price_is_a_repeat(name, day, prices, is_repeat):
    assert repeats(name, (6, PRICES), (day, prices)) == [day] * is_repeat


def test_options_that_all_sit_at_the_smallest_tick_are_no_repeat():
    assert repeats("options", (5, [0.01] * 12), (6, [0.01] * 12)) == []


def test_no_real_day_of_2020_is_a_repeat():
    market = real_market("wti-2020", 0.015)
    assert len(market.table("options")) > 100_000
    tables = {name: conform(TABLES[name], market.table(name)) for name in MARKET_TABLES}
    assert repeated_days(tables, defaults()) == set()


def test_a_repeat_in_the_next_month_is_blocked_from_files_and_when_stored_and_still_verifies(workspace, tmp_path):
    again = cahill_on(tmp_path, "1997-09-02")
    rows = cli("bands", CAHILL, again, "--model", "black", "--format", "json", workspace=tmp_path).rows
    assert all("repeated_day" in row["flags"] for row in rows)
    cli("run", again, workspace=workspace)
    flagged = "SELECT DISTINCT trade_date, usable FROM bands WHERE flags LIKE '%repeated_day%'"
    assert query(workspace, flagged) == [{"trade_date": "1997-09-02", "usable": False}]
    assert "repeated_day" in cli("publish", "--model", "black", workspace=workspace, code=1).err
    (made,) = cli("publish", "--model", "black", "--allow", "all", "--format", "json", workspace=workspace).rows
    assert "is verified" in cli("audit", made["id"], "--verify", workspace=workspace).err
    cli(
        "run",
        cahill_on(tmp_path, "1997-08-29", edit=lambda text: re.sub(r"(,0\.\d{3}),", r"\g<1>4,", text)),
        workspace=workspace,
    )
    assert query(workspace, flagged) == []
