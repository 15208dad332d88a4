import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from strikeband.models.studies.samples import InsufficientData
from strikeband.models.studies.settings import Fundamental
from strikeband.tasks.studies import factors
from support import defaults

SETTINGS = defaults().studies.factors
CRUDE, GAS = SETTINGS.products["CL"], SETTINGS.products["NG"]
DATES = pd.bdate_range("2015-01-01", "2020-12-31")
FRIDAYS = pd.date_range("2014-12-05", "2020-12-25", freq="7D")


def inputs(seed=1):
    random, weeks = np.random.default_rng(seed), len(FRIDAYS)

    def wandering(level, count=weeks):
        return level * np.exp(lfilter([0.04], [1, -0.9], random.standard_normal(count)))

    released = FRIDAYS + pd.Timedelta(days=5)
    names = [entry.series[0] for own in (CRUDE, GAS) for entry in own.fundamentals.values()]
    inventories = pd.concat(
        pd.DataFrame({"series": name, "week_ending": FRIDAYS, "released": released, "value": wandering(900)})
        for name in names
    ).assign(measure=None, source=None)
    positions = pd.DataFrame(
        {"report": "disaggregated", "as_of": FRIDAYS - pd.Timedelta(days=3), "released": FRIDAYS, "open_interest": 1000}
        | {name: wandering(300) for name in factors.POSITIONS}
    )
    return pd.Series(wandering(60, len(DATES)), DATES), positions, inventories


def test_planted_loadings_come_back():
    rows = factors.factor_rows(*inputs(), CRUDE, SETTINGS)
    planted = pd.DataFrame(0.0, rows.columns, ["beta1", "beta2", "gamma"])
    planted.loc[["imports", "hedger_long", "winter"], "beta1"] = 0.08, -0.5, 0.02
    planted.loc[["imports", "spread"], "beta2"] = -0.001, 0.004
    planted.loc[["momentum", "domestic"], "gamma"] = 1.5, -0.7
    shocks = np.random.default_rng(2).standard_normal((len(rows), 3)) @ [[1, -0.9, 0], [0, 0.4, 0], [0, 0, 1]]
    noise = lfilter([1, 0.5, 0.2], 1, shocks, axis=0) * [0.005, 0.00005, 0.05]
    tables = factors.regressions(rows @ planted + noise, rows, CRUDE, SETTINGS)

    found = tables["loadings"].query("days == 'all'").set_index(["parameter", "factor"])
    truth = planted.T.stack().reindex(found.index)
    assert ((found["loading"] - truth).abs() < 3.5 * found["se"]).all()
    assert found["p"]["beta1", "imports"] < 1e-6 and found["p"][truth == 0].median() > 0.2
    assert found["loading"][truth != 0].drop("winter", level="factor").tolist() == pytest.approx(
        truth[truth != 0].drop("winter", level="factor").tolist(), rel=0.1
    )
    mean = (rows @ planted).mean()
    assert found["elasticity"]["gamma", "momentum"] == pytest.approx(
        1.5 * rows["momentum"].mean() / mean["gamma"], rel=0.1
    )
    assert found["elasticity"]["gamma", "domestic"] == pytest.approx(-0.7 / mean["gamma"], rel=0.1)

    equations = tables["equations"].query("days == 'all'").set_index("parameter")
    assert equations["ma_terms"].tolist() == [2, 2, 2] and equations["breusch_pagan_p"].max() < 1e-6
    assert equations["seasons_wald_p"]["beta1"] < 1e-6 < equations["seasons_wald_p"]["gamma"]
    assert set(tables["equations"]["days"]) == {"all", *factors.WEEKDAYS}


def test_a_weekly_figure_counts_from_its_release_and_lapses():
    front, positions, inventories = inputs()
    late = positions["as_of"] == "2018-12-18"
    positions.loc[late, ["released", "spread"]] = pd.Timestamp("2019-02-01"), 777
    positions = positions[late | ~positions["as_of"].between("2018-12-18", "2019-02-01")]
    spread = factors.factor_rows(front, positions, inventories, CRUDE, SETTINGS)["spread"]
    assert spread[spread == 0.777].index[0] == pd.Timestamp("2019-02-01")
    assert spread["2019-01-05":"2019-01-31"].empty and not spread["2019-01-04":"2019-01-04"].empty


@pytest.mark.parametrize("own", [CRUDE, GAS], ids=["crude", "gas"])
def test_cutting_the_inputs_leaves_earlier_rows_as_they_were(own):
    (front, *weekly), cut = inputs(), "2017-06-13"
    known = (table[table["released"] <= cut] for table in weekly)
    whole = factors.factor_rows(front, *weekly, own, SETTINGS)
    pd.testing.assert_frame_equal(
        factors.factor_rows(front[:cut], *known, own, SETTINGS), whole[:cut], check_exact=True
    )


def test_everything_that_is_missing_is_named_at_once():
    front, positions, inventories = inputs()
    with pytest.raises(InsufficientData, match=r"WCRIMUS2.*CFTC"):
        factors.factor_rows(front, positions[:0], inventories[inventories["series"] != "WCRIMUS2"], CRUDE, SETTINGS)


def with_factor(form, *series):
    return CRUDE.model_copy(update={"fundamentals": {"stocks": Fundamental(series=series, form=form)}})


def changes(source):
    values = np.random.default_rng(3).normal(0, 4, len(FRIDAYS))
    dates = {"week_ending": FRIDAYS, "released": FRIDAYS + pd.Timedelta(days=4)}
    return pd.DataFrame({"series": "moves", "source": source, "measure": "change", "value": values} | dates)


@pytest.mark.parametrize(("source", "first_day"), [("api", "2017-06-14"), ("eia", "2017-06-13")])
def test_a_change_counts_from_the_first_settlement_after_its_release(source, first_day):
    (front, positions, _), moves = inputs(), changes(source)
    factor = factors.factor_rows(front, positions, moves, with_factor("change", "moves"), SETTINGS)["stocks"]
    figure = moves.set_index("week_ending")["value"]["2017-06-09"]
    assert list(factor.index[factor == figure]) == list(pd.bdate_range(first_day, periods=5))


@pytest.mark.parametrize("form", ["log", "share"])
def test_a_change_is_never_taken_for_a_level(form):
    front, positions, levels = inputs()
    both = pd.concat([levels, changes("api")])
    with pytest.raises(InsufficientData, match="moves holds changes: give it `form: change`"):
        factors.factor_rows(front, positions, both, with_factor(form, "moves"), SETTINGS)
    pd.testing.assert_frame_equal(
        factors.factor_rows(front, positions, both, with_factor(form, "moves", "WCESTUS1"), SETTINGS),
        factors.factor_rows(front, positions, levels, with_factor(form, "WCESTUS1"), SETTINGS),
    )


def test_levels_give_changes_between_consecutive_weeks_only():
    front, positions, levels = inputs()
    levels = levels[levels["week_ending"] != "2017-06-16"]
    stocks = levels[levels["series"] == "WCESTUS1"].set_index("week_ending")["value"]
    factor = factors.factor_rows(front, positions, levels, with_factor("change", "WCESTUS1"), SETTINGS)["stocks"]
    assert factor["2017-06-14"] == stocks["2017-06-09"] - stocks["2017-06-02"]
    assert factor["2017-06-28":"2017-07-04"].empty


def test_a_planted_loading_on_changes_comes_back_without_an_elasticity():
    (front, positions, _), own = inputs(), with_factor("change", "moves")
    rows = factors.factor_rows(front, positions, changes("api"), own, SETTINGS)
    noise = np.random.default_rng(4).normal(0, 0.01, (len(rows), 2))
    parameters = pd.DataFrame({"beta1": 1 + 0.02 * rows["stocks"], "beta2": 1.0}) + noise
    found = factors.regressions(parameters, rows, own, SETTINGS)["loadings"].iloc[0]
    assert (found["factor"], found["loading"]) == ("stocks", pytest.approx(0.02, abs=5e-4))
    assert np.isnan(found["elasticity"]) and not np.isnan(found["shift_p"])
