import weakref
from dataclasses import replace
from datetime import date

import pytest
from model_support import history_of

from strikeband.models.calibration import MONTHS_AT_ONCE, calibrate, calibrate_days
from strikeband.models.fits.eia import Eia
from support import defaults, made_day

DAYS = [
    made_day({"2021-06": 60.0, "2021-09": 58.0, "2021-12": 57.0}),
    made_day({}, trade_date=date(2021, 3, 2)),
    made_day({"2021-06": 66.0, "2021-12": 61.0}, trade_date=date(2021, 3, 3)),
]


@pytest.mark.parametrize("name", ["eia", "mixture", "merton", "spline", "dvf-atm", "historical"])
def test_days_fitted_together_give_what_each_gives_alone(name):
    model, settings = defaults().model(name), defaults().bands
    together = calibrate_days(model, [(day, history_of(day), {}) for day in DAYS], settings)
    # NaN is not equal to itself, but prints the same.
    assert repr(together) == repr([calibrate(model, day, history_of(day), settings) for day in DAYS])
    assert name == "historical" or [fit.status for fit in together[0] + together[2]] == ["ok"] * 5


@pytest.mark.parametrize("method", ["quantile", "moments", "price", "band_errors", "expected_calls"])
def test_a_month_that_fails_at_any_step_stops_no_other(method):
    def fail(*_):
        raise ArithmeticError(method)

    class Faulty(Eia):
        @staticmethod
        def distribution(terms, parameters):
            sound = Eia.distribution(terms, parameters)
            return type("Broken", (type(sound),), {method: fail})(**vars(sound)) if terms.futures == 58 else sound

    eia, settings = defaults().model("eia"), defaults().bands
    first, _, last = calibrate_days(Faulty(eia.settings), [(day, history_of(day), {}) for day in DAYS], settings)
    failed = first.pop(1)
    assert (failed.status, failed.reason, failed.bands) == ("failed", f"ArithmeticError: {method}", {})
    others = replace(DAYS[0], chains=DAYS[0].chains[::2])
    assert repr([first, last]) == repr([calibrate(eia, day, history_of(day), settings) for day in (others, DAYS[2])])


def test_a_long_batch_keeps_only_a_few_days_of_distributions_at_once():
    made, most = [], []

    class Counted(Eia):
        @staticmethod
        def distribution(terms, parameters):
            made.append(weakref.ref(distribution := Eia.distribution(terms, parameters)))
            most.append(sum(each() is not None for each in made))
            return distribution

    days = [(DAYS[0], history_of(DAYS[0]), {})] * 50
    fits = calibrate_days(Counted(defaults().model("eia").settings), days, defaults().bands)
    assert [len(each) for each in fits] == [3] * 50 and max(most) == MONTHS_AT_ONCE
