"""Black's model: a lognormal at the day's at-the-money vol, the benchmark for every other model."""

from ..market.chain import Day
from ..market.history import History
from ..settings import Settings
from .interface import Estimate, Fitter, SingleVolModel, required_atm_vol


class Black(SingleVolModel[Settings]):
    """The `black` model: a lognormal with the futures price as its mean, at the month's at-the-money vol."""

    revision = 1
    description = "The textbook lognormal curve at the day’s at-the-money option vol"
    band_from_atm_vol = True

    def fitter(self, day: Day, history: History) -> Fitter:
        """Return a fitter that takes each month's at-the-money vol as it is."""
        return lambda chain: Estimate({"vol": required_atm_vol(chain)})
