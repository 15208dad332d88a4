"""The day's at-the-money vol in the usual lognormal: the benchmark for every other model."""

from strikeband.models.fits.interface import Estimate, Fitter, SingleVolModel, required_atm_vol
from strikeband.models.market.chain import Day
from strikeband.models.market.history import History
from strikeband.models.settings import Settings


class Black(SingleVolModel[Settings]):
    def fitter(self, day: Day, history: History) -> Fitter:
        return lambda chain: Estimate({"vol": required_atm_vol(chain)})
