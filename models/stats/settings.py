"""The settings of the block bootstrap."""

from pydantic import Field

from ..settings import Count, Level, Settings


class BootstrapSettings(Settings):
    """The bootstrap's block length in trade dates, number of draws, confidence level and seed."""

    block_days: Count
    draws: int = Field(ge=100, le=20_000)
    level: Level
    seed: int = Field(ge=0)
