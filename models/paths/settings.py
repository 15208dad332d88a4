"""The parameters of prices on many days."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from ..market.periods import Period
from ..settings import Settings, Share


class AverageSettings(Settings):
    """The `average` section: the two factors' κ, a and ρ, and the periods that are published and reported."""

    decay: float = Field(default=1, ge=0.001, le=10)
    near_weight: float = Field(default=1, ge=0, le=100)
    correlation: float = Field(default=0, ge=-0.99, le=1)
    max_unquoted_share: Share = 0.25
    quarters: int = Field(default=4, ge=0, le=40)
    years: int = Field(default=2, ge=0, le=10)
    periods: tuple[Annotated[str, BeforeValidator(lambda text: str(Period.parse(text)))], ...] = ()
