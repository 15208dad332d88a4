import re

import pytest

from strikeband import StrikebandError
from strikeband.core import params_file
from strikeband.core.resources import template

SHIPPED = template("params.yaml")


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("rates.fallback=5", "`rates.fallback` is a decimal, not a percentage: for 5% write 0.05"),
        ("rates.fallback=1.5%", "for 1.5% write 0.015"),
        ("rates.fallback=.nan", "`rates.fallback`"),
        ("rates.fallback=true", "`rates.fallback` must be a number"),
        ("rates.fallbak=0.01", "`rates.fallbak` is an unknown key: did you mean `rates.fallback`?"),
        ("bands.levels=[95]", "for 95% write 0.95"),
        ("eia.window_days=0", "`eia.window_days` is 0"),
        ("models=[eia, nope]", "no model 'nope'"),
        ("rates.fallback.x=1", "`fallback` is a value"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(assignment, message):
    with pytest.raises(StrikebandError, match=re.escape(message)):
        params_file.load(overrides=params_file.parse_overrides([assignment]))


@pytest.mark.parametrize("wrong", ["fallback: 4", "fallbak: 0.04", "fallback: a: b"])
def test_a_fault_in_the_file_is_given_with_its_line(wrong):
    line = SHIPPED.splitlines().index("  fallback: null") + 1
    with pytest.raises(StrikebandError, match=f"params.yaml, line {line}: "):
        params_file.from_text(SHIPPED.replace("fallback: null", wrong))


def test_a_change_touches_only_its_own_line():
    assert params_file.load(overrides={"rates.fallback": 0.015}).text == SHIPPED.replace(
        "fallback: null", "fallback: 0.015"
    )


def test_missing_keys_are_written_out_so_that_the_pinned_file_is_whole():
    filled = params_file.from_text("rates: {fallback: 0.01}\n")
    assert "window_days: 5" in filled.text
    assert params_file.from_text(filled.text).text == filled.text
    assert filled.params.rates.fallback == 0.01
