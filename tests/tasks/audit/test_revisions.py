import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from strikeband.core import params_file
from strikeband.core.workspace import IN_GIT, Workspace
from strikeband.tasks.audit.compare import move_between
from strikeband.tasks.audit.evidence import of_workspace
from strikeband.tasks.audit.latest import newest, refresh_latest
from strikeband.tasks.audit.publishing import retract
from strikeband.tasks.operations.schedule import DailyRun
from strikeband.tasks.versioning.git import Git
from strikeband.tasks.versioning.publication import manifests, standing
from support import ROOT, defaults


def band(month, lower=40.0, upper=70.0):
    return {"product": "CL", "contract_month": month, "level": 0.95, "lower": lower, "upper": upper}


@pytest.mark.parametrize(("shift", "matters"), [(0.0049, False), (-0.0049, False), (0.0051, True), (-0.0051, True)])
def test_a_move_counts_from_half_of_its_months_tick(shift, matters):
    before, after = [band("2020-06"), band("2020-09")], [band("2020-06", lower=40 + shift), band("2020-09")]
    move = move_between(before, after, {"2020-06": 0.01}, 0.0001)
    assert (move.size, move.matters) == (pytest.approx(abs(shift)), matters)


def test_a_lost_month_counts_and_a_gained_one_does_not():
    one, two = [band("2020-06")], [band("2020-06"), band("2020-09")]
    assert move_between(two, one, {}, 0.01).text == "1 of its 2 months lost their bands"
    assert not move_between(one, two, {}, 0.01).matters


def made(products, day=1, model="eia", corrects=()):
    return SimpleNamespace(products=products.split(), trade_date=day, model=model, corrects=corrects, retraction=None)


def test_a_correction_of_one_product_leaves_the_other_standing():
    every = {"both": made("CL NG"), "crude": made("CL", corrects=["both"]), "wrong": made("HO")}
    every["right"] = made("RB", corrects=["wrong"])
    assert standing(every) == {"both": ["NG"], "crude": ["CL"], "right": ["RB"]}


def test_the_latest_is_the_newest_date_and_then_the_schedules_model():
    every = {"a": made("CL NG", 2), "b": made("CL", 2, "black"), "c": made("CL", 1), "d": made("NG", 3, "black")}
    assert newest(every, "eia") == {"CL": "a", "NG": "d"}


@pytest.fixture
def released(tmp_path):
    """A workspace of format 2, with one publication of gas."""
    shutil.unpack_archive(ROOT / "tests/fixtures/workspace-format-2.tar.xz", tmp_path)
    return Workspace.open(tmp_path / "workspace")


def test_a_flag_keeps_the_grade_that_it_was_published_with(released):
    """`fallback_rate` blocked in format 2, and is now a note."""
    evidence = of_workspace(released, *manifests(released))
    band = evidence.bands[0]
    assert evidence.blocking(band) == ["fallback_rate", "short_window"]
    assert evidence.blocking(band | {"flags": "high_ovx,proxy"}) == []


def test_no_fit_depends_on_how_a_products_averages_settle():
    edited = params_file.load(None, {"products.NG.settle": "daily", "products.NG.month_decorrelation": 1}).params
    assert edited.dependencies_of("NG", "spline") == defaults().dependencies_of("NG", "spline")


def test_a_run_that_could_not_start_leaves_the_bands_marked_late(released):
    DailyRun("1997-09-04T12:00:00Z", "", finished=True, problems=["the disk is full"]).save(released)
    refresh_latest(released)
    state = json.loads((released / "latest/NG/state.json").read_bytes())
    assert (state["trade_date"], state["due"], state["late"]) == ("1997-08-29", "1997-09-03", True)


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_text("")])
def test_a_runs_commit_does_not_undo_a_retraction_whose_file_was_damaged(released, damage):
    retract(released, *manifests(released), "The file was misdated")
    damage(released / "stamps/retractions.jsonl")
    Git(released.root).commit("A run", *IN_GIT)
    assert standing(manifests(released)) == {}
