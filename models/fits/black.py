"""Black's model: a lognormal at the day's at-the-money vol, the benchmark for every other model."""

from ..market.chain import Chain, Day
from ..settings import Settings
from .interface import Estimate, SingleVolModel, required_atm_vol


class Black(SingleVolModel[Settings]):
    """The `black` model: a lognormal with the futures price as its mean, at the month's at-the-money vol."""

    revision = 1
    description = "The textbook lognormal curve at the day’s at-the-money option vol"
    band_from_atm_vol = True

    def fit(self, day: Day, chain: Chain) -> Estimate:
        """Take the month's at-the-money vol as it is."""
        return Estimate({"vol": required_atm_vol(chain)})
