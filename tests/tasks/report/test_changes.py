"""What changed, on the first page and in the success alert, against what the command prints."""

from dataclasses import replace
from datetime import date

import pytest
from desk import listening_webhook

from strikeband.core.workspace import Workspace
from strikeband.tasks.operations import daily_record, webhook
from strikeband.tasks.operations.schedule import DailyRun
from strikeband.tasks.query.dataset import StoredDataset
from strikeband.tasks.report.shown import find_published, recent_moves
from strikeband.tasks.storage.database import Database
from support import cli

DAY = date(2025, 6, 30)


@pytest.fixture(scope="module")
def moves(reported):
    spans = "--since", "1d", "--since", "1w", "--since", "1m"
    return cli("changes", *spans, "--product", "CL", "--format", "json", workspace=reported).rows


def test_the_first_page_gives_the_commands_moves_for_the_chosen_month_and_a_slide(reader, moves):
    reader.choose(month="2025-11", since="day")
    own = [row for row in moves if (row["contract_month"], row["measure"]) == ("2025-11", "lower")]
    (shown,) = (row for row in reader.table("moves-CL") if row["Measure"].startswith("95% low"))
    ranks = [f"{move['rank']} of {move['moves']}, blocked" if move["rank"] else "blocked" for move in own]
    cells = [cell for move, rank in zip(own, ranks, strict=True) for cell in (f"{move['change']:+.2f}", rank)]
    assert len(own) == 3 and list(shown.values())[1:] == [f"{own[0]['now']:.2f}", *cells]
    picture = reader.save("#changes-CL button[aria-label^=SVG]").decode()
    assert all(text in picture for text in ("27 Jun 2025: futures", "30 Jun 2025: futures", "Nov 2025 density"))
    assert "simulated" in picture and "Do not trust" in picture


def test_the_success_alert_gives_the_headline_months_moves(reported, moves, monkeypatch):
    workspace = Workspace.open(reported)
    (band, _) = daily_record.headlines(daily_record.latest_bands(workspace, StoredDataset.of(workspace).params))
    run = DailyRun("", str(DAY), bands=[band], changes=daily_record.headline_moves(workspace, band))
    with listening_webhook(monkeypatch) as posts:
        assert webhook.notify(workspace, run) is None
    own = [row for row in moves if row["contract_month"] == band["contract_month"]]
    assert [{name: row[name] for name in own[0]} for row in posts[0]["changes"]] == own
    first = own[0]
    assert f"{first['change']:+.2f} to {first['now']:.2f} (#{first['rank']} of {first['moves']}" in posts[0]["text"]


def test_a_published_band_comes_before_a_stored_one_that_differs(reported):
    workspace = Workspace.open(reported)
    (published,) = find_published(Database(workspace), {(DAY, "CL")}).values()
    frozen = replace(published, differs=True, bands=[band | {"lower": 1.0} for band in published.bands])
    rows = recent_moves(StoredDataset.of(workspace), published.key, [frozen], month="2025-11")
    assert {row["now"] for row in rows if row["measure"] == "lower"} == {1.0}
