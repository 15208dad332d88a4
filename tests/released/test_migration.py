"""Moves format 1 workspaces, and their params.yaml, to today's defaults."""

import shutil
import tarfile
from functools import cache

import pandas as pd
import pytest

from strikeband.core import params_file
from strikeband.core.workspace import FORMAT, Workspace
from strikeband.flows import launch
from strikeband.tasks.ingest.request import RunRequest
from strikeband.tasks.operations import upgrade
from strikeband.tasks.operations.upgrade import ABSENT, CHANGED_DEFAULTS, migrate
from strikeband.tasks.storage import journal
from strikeband.tasks.versioning.git import Git
from support import ROOT, cli, defaults, real

FIXTURE = ROOT / "tests/fixtures/workspace-format-1.tar.xz"
OLD_CLOSURES = CHANGED_DEFAULTS[2]["calendar.closures"]


@cache
def old_text():
    with tarfile.open(FIXTURE) as archive:
        return archive.extractfile("workspace/params.yaml").read().decode()


def migrated(*edits):
    text = old_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new, 1)
    return migrate(params_file.from_text(text), 1)


@pytest.fixture
def workspace(tmp_path):
    shutil.unpack_archive(FIXTURE, tmp_path)
    return Workspace.open(tmp_path / "workspace")


def state(workspace):
    return workspace.format, (workspace / "params.yaml").read_text()


def test_unedited_values_all_reach_todays_defaults():
    done = migrated()
    assert done.updated and [sentence.split("`")[1] for sentence in done.kept] == ["rates.fallback"]
    # The fixture has these values of its own. Any other difference is a changed default that the table lacks.
    own = {"models": True, "rates": {"fallback"}, "tracking": {"max_steps"}}
    assert done.stated.params.model_dump(exclude=own) == defaults().model_dump(exclude=own)


def test_comments_stay_beside_their_values():
    entry, closures = '- {first: "2022-06-17", resumed: "2022-06-29"}', '"2004-06-11"]'
    lines = migrated((entry, f"{entry}  # outage"), (closures, f"{closures}  # ours")).stated.text.splitlines()
    assert "2022-06-17" in next(line for line in lines if "# outage" in line)
    assert "2006-11-24" in next(line for line in lines if "# ours" in line)
    assert {line for line in old_text().splitlines() if line.lstrip().startswith("#")} <= set(lines)


def test_an_edited_list_is_kept_and_told_only_what_it_lacks():
    done = migrated(('"2004-06-11"]', '"2003-11-28", "2012-10-29"]'))
    assert [str(day) for day in done.stated.params.calendar.closures] == [*OLD_CLOSURES[:3], "2003-11-28", "2012-10-29"]
    (sentence,) = (each for each in done.kept if "closures" in each)
    assert "2006-11-24" in sentence
    assert not any(day in sentence for day in ("2003-11-28", "2004-06-11"))
    assert done.stated.params.inputs == defaults().inputs


def test_bare_dates_are_no_edit():
    assert migrated(('"2004-06-11"', "2004-06-11")).stated.params.calendar == defaults().calendar


def test_a_deleted_product_stays_deleted():
    text = old_text()
    assert list(migrated((text[text.index("  CL:\n") : text.index("  NG:\n")], "")).stated.params.products) == ["NG"]


def test_all_684_expiries_hold_before_and_after_with_the_old_exceptions():
    listed = pd.read_csv(real("calendars/futures-last-trade.csv"))
    for params in (params_file.from_text(old_text()).params, migrated().stated.params):
        ours = [str(params.markets[row.product].futures_expiry(row.contract_month)) for row in listed.itertuples()]
        assert ours == list(listed["last_trade"])


@pytest.mark.parametrize(
    ("found", "value", "result"), [(1, 1, 4), (1, 2, 2), (2, 1, 1), (2, 2, 4), (3, 2, 2), (1, 9, 9)]
)
def test_a_value_is_compared_with_the_default_of_its_own_format(found, value, result, monkeypatch):
    monkeypatch.setattr(upgrade, "CHANGED_DEFAULTS", {2: {"services.retries": 1}, 3: {"services.retries": 2}})
    done = migrate(params_file.load(None, {"services.retries": value}), found)
    assert done.stated.params.services.retries == result
    assert len(done.kept) == (found < 3 and result == value)


def test_a_replaced_list_loses_no_comment(monkeypatch):
    monkeypatch.setattr(upgrade, "CHANGED_DEFAULTS", {2: {"bands.levels": [0.5], "products.CL.roots": ABSENT}})
    done = migrated(("levels: [0.68, 0.95]", "levels:\n  - 0.5  # the middle half"))
    assert done.stated.params.bands == defaults().bands
    assert "# the middle half" in done.stated.text
    assert "# A band whose vol lies outside" in done.stated.text


def test_reading_and_refused_commands_leave_format_1(workspace):
    for command in ("bands", "status", "publications"):
        cli(command, workspace=workspace.root)
    with pytest.raises(Exception, match="0 ingested files"):
        launch.run(workspace, RunRequest(withdraw=["absent.csv"]))
    assert state(workspace) == (1, old_text())
    assert not Git(workspace.root).uncommitted(".")


def test_a_swap_cut_short_is_finished_whole(workspace, monkeypatch):
    with monkeypatch.context() as patch, launch.run_context(workspace, RunRequest()) as context:
        patch.setattr(journal, "recover", lambda _: None)
        context.transaction.commit(None)
    assert state(workspace) == (1, old_text())
    journal.read_consistently(workspace, lambda: None)
    assert state(workspace) == (FORMAT, params_file.from_text(migrated().stated.text, {"default_model": "eia"}).text)


def test_an_override_in_the_upgrading_run_wins(workspace):
    with launch.run_context(workspace, RunRequest(overrides={"calendar.closures": OLD_CLOSURES})) as context:
        assert len(context.params.calendar.closures) == 4
        assert context.params.inputs == defaults().inputs


def test_the_upgrade_is_told_and_happens_once(workspace, capsys):
    published = {path: path.read_bytes() for path in workspace.root.glob("*/**/params.yaml")}
    with launch.run_context(workspace, RunRequest()) as context:
        context.transaction.commit(None)
    assert '`calendar.closures` gained ["2001-12-24"' in capsys.readouterr().err
    (workspace / "params.yaml").write_text(old_text())
    with launch.run_context(workspace, RunRequest()) as context:
        assert len(context.params.calendar.closures) == 4
    assert capsys.readouterr().err == ""
    assert len(published) >= 2
    assert published == {path: path.read_bytes() for path in published}


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.parametrize(("past", "model"), [("published", "eia"), ("promoted", "eia"), ("neither", "auto")])
def test_only_a_workspace_that_has_relied_on_eia_keeps_it(number, past, model, tmp_path, capsys):
    shutil.unpack_archive(FIXTURE.with_name(f"workspace-format-{number}.tar.xz"), tmp_path)
    workspace = Workspace.open(tmp_path / "workspace")
    if past != "published":
        git = Git(workspace.root)
        git.run("tag", "--delete", *git.run("tag").stdout.decode().split())
        shutil.rmtree(workspace / "publications")
    if past == "promoted":
        cli("promote", "NG-eia/1", workspace=workspace.root)
    with launch.run_context(workspace, RunRequest()) as context:
        context.transaction.commit(None)
    assert params_file.load(workspace / "params.yaml").params.scheduled_model == model
    assert ("--set default_model=spline" in capsys.readouterr().err) == (model == "eia")


def test_an_edited_model_of_the_schedule_is_kept():
    assert migrated(("  model: eia", "  model: mixture")).stated.params.scheduled_model == "mixture"
