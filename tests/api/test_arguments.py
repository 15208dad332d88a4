"""What a Python caller may pass, and what each mistake raises."""

import inspect
import io
import os
import re
import subprocess
import sys
import warnings
from dataclasses import fields
from datetime import date

import numpy as np
import pandas as pd
import pytest

import strikeband
from strikeband.core.environment import NO_TELEMETRY, QUIET
from strikeband.tasks.readers.hints import Hints
from support import CAHILL, cahill_on, cli

RATE = {"rates.fallback": 0.0524}
pytestmark = pytest.mark.filterwarnings("ignore::strikeband.FallbackWarning")


@pytest.fixture(scope="module")
def market():
    return strikeband.read(CAHILL, params=RATE)


@pytest.fixture
def chain():
    return pd.read_csv(CAHILL).drop(columns="printed_vol")


def bands(*sources, **hints):
    return strikeband.read(*sources, params=RATE, **hints).fit("black", date="all").bands()


def test_a_frame_gives_the_bands_of_its_file_however_it_is_held(market, chain):
    dated = chain.astype({"trade_date": "datetime64[s]", "type": "category"})
    frames = [
        chain,
        chain.sample(frac=1, random_state=1),
        dated.assign(contract_month=pd.PeriodIndex(chain["contract_month"], freq="M")),
        dated.set_index("trade_date"),
        dated.set_index(["trade_date", "strike"]),
        dated.set_index("trade_date", drop=False),
        [chain[chain["type"] == kind] for kind in ("call", "put")],
        (market.table("options"), market.table("futures")),
    ]
    expected = market.fit("black").bands()
    for frame in frames:
        pd.testing.assert_frame_equal(bands(frame), expected)


def test_lists_and_patterns_name_the_same_files(tmp_path):
    paths = [cahill_on(tmp_path, day) for day in ("1997-08-29", "1997-09-02")]
    expected = bands(*paths)
    assert expected["trade_date"].nunique() == 2
    for given in (paths, tmp_path.glob("*.csv"), np.array(paths), tmp_path / "chain-*.csv", f"{tmp_path}/**/*.csv"):
        pd.testing.assert_frame_equal(bands(given), expected)
    assert len(bands(cahill_on(tmp_path, "1997-09-03", "quotes [1].csv"))) == 2


def test_numpys_and_pandas_values_stand_for_pythons(market, chain):
    bare = chain.drop(columns=["trade_date", "contract_month", "futures"])
    hints = {"trade_date": np.datetime64("1997-08-29T00:00:00.000000000"), "futures": np.float32(2.714)}
    params = {"rates.fallback": np.float64(0.0524), "bands.levels": np.array([0.68, 0.95])}
    fit = strikeband.read(bare, params=params, month=pd.Period("1997-10"), **hints).fit(np.str_("black"))
    usual = market.fit("black", date=pd.Timestamp("1997-08-29"))
    pd.testing.assert_frame_equal(fit.bands(np.float32(0.95)), usual.bands("95%"))
    asked = fit.probability(np.datetime64("1997-10"), above=np.int64(3))
    pd.testing.assert_frame_equal(asked, usual.probability(date(1997, 10, 1), above="$3"))


MISTAKES = {
    "a number for a path": (lambda _: strikeband.read(3), "`paths` is 3"),
    "an open file": (lambda _: strikeband.read(io.StringIO("a,b")), "`paths` is a StringIO"),
    "no match": (lambda _: strikeband.read("nowhere/*.csv"), "no file matches"),
    "an empty frame": (lambda _: strikeband.read(pd.DataFrame()), "dataframe-1.csv"),
    "a list for params": (lambda _: strikeband.read(CAHILL, params=["a=1"]), "`params` is a list"),
    "an object in params": (lambda _: strikeband.read(CAHILL, params={"models": {"eia"}}), "`models` is a set"),
    "an unknown hint": (lambda _: strikeband.read(CAHILL, prodcut="NG"), "no hint 'prodcut'"),
    "a number for a product": (lambda _: strikeband.read(CAHILL, product=1), "`product` is 1"),
    "half a nearby": (lambda _: strikeband.read(CAHILL, nearby=1.5), "a whole number"),
    "no workspace": (lambda _: strikeband.load(None), "`workspace` is None"),
    "no workers": (lambda _: strikeband.run(workers=0), "`workers` is 0"),
    "no query": (lambda _: strikeband.query(None), "`sql` is None"),
    "two models": (lambda market: market.fit(["eia", "black"]), "`model` is a list"),
    "a number for a date": (lambda market: market.fit(date=19970829), "give a date like"),
    "no date": (lambda market: market.fit(date=pd.NaT), "`date` is NaT"),
    "a list for a table": (lambda market: market.table(["options"]), "`name` is a list"),
    "a percentage": (lambda market: market.fit().bands(95), "for 95% write 0.95"),
    "a level of nothing": (lambda market: market.fit().bands(0), "between 0 and 1"),
    "two levels": (lambda market: market.fit().bands([0.5, 0.9]), "give one number"),
    "no price": (lambda market: market.fit().probability("1997-10"), "above=X, below=Y"),
    "a number for a month": (lambda market: market.fit().probability(199710, above=3), "`month` is 199710"),
    "no month": (lambda market: market.fit().distribution(None), "`month` is None"),
    "a band in percent": (lambda market: market.fit().distribution("1997-10").band(95), "for 95% write 0.95"),
    "a quantile in percent": (lambda market: market.fit().distribution("1997-10").quantile([0.5, 95]), "95 must lie"),
    "a negative quantile": (lambda market: market.fit("mixture").distribution("1997-10").quantile(-1), "-1 must lie"),
}


@pytest.mark.parametrize(("mistake", "message"), MISTAKES.values(), ids=MISTAKES)
def test_each_mistake_is_named_in_pythons_terms(market, mistake, message):
    with pytest.raises(strikeband.StrikebandError) as raised:
        mistake(market)
    assert message in str(raised.value) and "--" not in str(raised.value)


def test_advice_is_a_keyword_in_python_and_a_flag_on_the_command_line(chain, tmp_path):
    chain.drop(columns="trade_date").to_csv(path := tmp_path / "quotes.csv", index=False)
    with pytest.raises(strikeband.StrikebandError, match=r"quotes\.csv.*`trade_date`"):
        strikeband.read(path)
    assert "--trade-date" in cli("bands", path, code=1).err
    pd.testing.assert_frame_equal(bands(path, trade_date="1997-08-29"), bands(CAHILL))


def test_advice_with_a_value_can_be_typed_as_it_stands(chain, tmp_path):
    chain.assign(product="HO").to_csv(path := tmp_path / "quotes.csv", index=False)
    with pytest.raises(strikeband.StrikebandError, match=re.escape('params={"products.HO": "builtin"}')):
        strikeband.read(path)
    assert "--set products.HO=builtin" in cli("bands", path, code=1).err
    with pytest.raises(strikeband.StrikebandError, match='date_order="mdy" or date_order="dmy"'):
        strikeband.read(chain.assign(trade_date="08/07/1997"))


def test_warnings_have_classes_and_name_the_callers_line(chain, capsys):
    chain.loc[0, "settle"] = -1
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        strikeband.read(chain).fit()
    ours = [each for each in caught if issubclass(each.category, strikeband.StrikebandWarning)]
    assert [each.category for each in ours] == [strikeband.InputWarning, strikeband.FallbackWarning]
    assert {each.filename for each in ours} == {__file__} and "line 2: settle is negative" in str(ours[0].message)
    assert "warning" not in capsys.readouterr().err


def test_the_package_lists_its_api_and_the_hints_are_keywords():
    assert [name for name in dir(strikeband) if name[0] != "_"] == sorted(strikeband.__all__)
    for function in (strikeband.read, strikeband.run):
        assert {field.name for field in fields(Hints)} < set(inspect.signature(function).parameters)


OWN_FLOW = """
import os, sys, strikeband
strikeband.run(strikeband.SAMPLE, workspace=sys.argv[1])
from prefect import flow, get_run_logger
flow(lambda: get_run_logger().info("my own line"), name="mine")()
levels = [name for name in os.environ if "LOGGING" in name]
print(levels, os.environ["GX_ANALYTICS_ENABLED"], os.environ["DO_NOT_TRACK"])
"""


def test_a_programs_own_prefect_logs_and_settings_are_left_alone(workspace, tmp_path):
    environment = {name: value for name, value in os.environ.items() if name not in QUIET | NO_TELEMETRY}
    program = OWN_FLOW.replace("strikeband.SAMPLE", repr(str(cahill_on(tmp_path, "1997-09-02"))))
    command = [sys.executable, "-P", "-c", program, workspace]
    done = subprocess.run(command, env=environment | {"GX_ANALYTICS_ENABLED": "0"}, capture_output=True, text=True)
    assert done.stdout == "[] 0 true\n", done.stderr
    assert "my own line" in done.stderr and "Task run" not in done.stderr
