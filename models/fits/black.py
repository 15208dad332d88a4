"""The day's at-the-money vol in the usual lognormal: the benchmark for every other model."""

from ..market.chain import Day
from ..market.history import History
from ..settings import Settings
from .interface import Estimate, Fitter, SingleVolModel, required_atm_vol


class Black(SingleVolModel[Settings]):
    def fitter(self, day: Day, history: History) -> Fitter:
        return lambda chain: Estimate({"vol": required_atm_vol(chain)})
