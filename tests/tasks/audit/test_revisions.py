from types import SimpleNamespace

import pytest

from strikeband.tasks.audit.latest import newest
from strikeband.tasks.audit.revisions import move_between
from strikeband.tasks.versioning.publication import standing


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
