"""The day's at-the-money vol in the usual lognormal: the benchmark for every other model."""

from collections.abc import Mapping

from strikeband.models.fits.distribution import Lognormal
from strikeband.models.fits.interface import Estimate, Fitter, Model, required_atm_vol
from strikeband.models.market.chain import Day, Terms
from strikeband.models.market.history import History
from strikeband.models.settings import Settings


class Black(Model[Settings]):
    def fitter(self, day: Day, history: History) -> Fitter:
        return lambda chain: Estimate({"vol": required_atm_vol(chain)})

    @staticmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> Lognormal:
        return Lognormal(terms, terms.futures, parameters["vol"])
