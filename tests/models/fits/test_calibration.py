from dataclasses import replace

import pytest
from model_support import history_of

from strikeband.models.calibration import calibrate
from strikeband.models.fits.eia import Eia
from support import defaults, made_day

DAY = made_day({"2021-06": 60.0, "2021-09": 58.0, "2021-12": 57.0})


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
    fits = calibrate(Faulty(eia.settings), DAY, history_of(DAY), settings)
    failed = fits.pop(1)
    assert (failed.status, failed.reason, failed.checked) == ("failed", f"ArithmeticError: {method}", {})
    others = replace(DAY, chains=DAY.chains[::2])
    # NaN is not equal to itself, but prints the same.
    assert repr(fits) == repr(calibrate(eia, others, history_of(others), settings))
