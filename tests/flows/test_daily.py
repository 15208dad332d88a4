from datetime import UTC, date, datetime

import pytest
from desk import listening_webhook

from strikeband.core import params_file
from strikeband.tasks.audit.latest import due_date
from strikeband.tasks.operations.upgrade import migrate
from support import (
    CAHILL,
    cahill_on,
    cli,
    contents,
    defaults,
    publish,
    published_bands,
    query,
)


@pytest.fixture
def webhook(monkeypatch):
    with listening_webhook(monkeypatch) as posts:
        yield posts


def publications(workspace):
    return {row["trade_date"]: row["id"] for row in cli("publications", "--format", "json", workspace=workspace).rows}


@pytest.mark.parametrize(
    ("now", "due"),
    [
        ("2024-07-03T21:59", "2024-07-02"),
        ("2024-07-03T22:00", "2024-07-03"),
        ("2024-07-04T23:00", "2024-07-03"),
        ("2024-01-08T22:59", "2024-01-05"),
        ("2024-01-09T03:00", "2024-01-08"),
    ],
)
def test_data_falls_due_by_the_exchanges_clock_and_calendar(now, due):
    same_day = params_file.load(None, {"schedule.data_due": "18:00", "schedule.due_days_later": 0}).params
    assert due_date(same_day, datetime.fromisoformat(now).replace(tzinfo=UTC)) == date.fromisoformat(due)


@pytest.mark.parametrize(
    ("now", "due"),
    [
        ("2024-07-02T09:29", "2024-06-28"),
        ("2024-07-02T10:00", "2024-07-01"),
        ("2024-07-04T10:00", "2024-07-02"),
        ("2024-07-05T10:00", "2024-07-03"),
        ("2024-07-07T10:00", "2024-07-03"),
        ("2024-07-08T10:00", "2024-07-05"),
    ],
)
def test_by_default_quotes_are_due_on_the_next_business_morning(now, due):
    assert due_date(defaults(), datetime.fromisoformat(now).replace(tzinfo=UTC)) == date.fromisoformat(due)


@pytest.mark.parametrize(
    ("cron", "data_due", "times"),
    [
        ("30 18 * * 1-5", "18:00", ("0 6 * * 1-5", "05:30", 1)),
        ("0 21 * * 1-5", "18:00", ("0 21 * * 1-5", "18:00", 0)),
        ("30 18 * * 1-5", "17:00", ("30 18 * * 1-5", "17:00", 0)),
    ],
)
def test_an_older_workspaces_times_move_together_or_not_at_all(cron, data_due, times):
    old = params_file.from_text(f'schedule:\n  cron: "{cron}"\n  data_due: "{data_due}"\n')
    settings = migrate(old, 1).stated.params.schedule
    assert (settings.cron, settings.data_due, settings.due_days_later) == times


def test_the_daily_flow_catches_up_with_productions_parameters_and_fails_loudly(workspace, webhook, tmp_path):
    publish(workspace)
    cli("promote", "NG-eia/1", workspace=workspace)
    changes = {"models": ["eia"], "eia.window_days": 1, "schedule.quiet_seconds": 0, "schedule.allow": ["all"]}
    (workspace / "params.yaml").write_text(params_file.load(workspace / "params.yaml", changes).text)
    (inbox := workspace / "inbox").mkdir()
    days = [cahill_on(inbox, day) for day in ("1997-09-02", "1997-09-04")]
    (inbox / "notes.txt").write_text("not a settlement file\n")

    failure = cli("serve", "--once", "--as-of", "1997-09-05", workspace=workspace, code=1).err
    status = cli("status", workspace=workspace).out
    (post,) = webhook
    for problem in ("notes.txt", "stale input: NG quotes end on 1997-09-04", "1 business day, the latest 1997-09-03"):
        assert problem in failure and problem in status and problem in post["text"]
    assert not any(b"s3cret" in data for data in contents(workspace, ".").values())
    assert (workspace / "reports/report.html").exists()

    made = publications(workspace)
    assert list(made) == ["1997-08-29", "1997-09-02", "1997-09-04"]
    five_days = cli(
        "bands",
        CAHILL,
        *days,
        "--model",
        "eia",
        "--set",
        "rates.fallback=0.0524",
        "--format",
        "json",
        workspace=tmp_path,
    ).rows
    assert published_bands(workspace, made["1997-09-04"]) == five_days
    assert query(workspace, "FROM bands WHERE model = 'eia' AND trade_date = '1997-09-04'") != five_days
    assert "is verified" in cli("audit", made["1997-09-04"], "--verify", workspace=workspace).err

    # The missing day fills its own gap, and changes an average that is already published.
    (inbox / "notes.txt").unlink()
    cahill_on(inbox, "1997-09-03")
    failure = cli("serve", "--once", "--as-of", "1997-09-04", workspace=workspace, code=1).err
    assert f"--corrects {made['1997-09-04']}" in failure and "missing input" not in failure
    assert "1997-09-03" in publications(workspace)
    publish(workspace, "--production", "--corrects", made["1997-09-04"])
    cli("serve", "--once", "--as-of", "1997-09-04", workspace=workspace)
    assert len(webhook) == 2
