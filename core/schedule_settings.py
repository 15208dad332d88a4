"""The `schedule` section of params.yaml."""

from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, field_validator

from ..models.fits.registry import known_model
from ..models.settings import Settings


class ScheduleSettings(Settings):
    """The settings of `strikeband serve`: when the daily flow runs, and what it pulls, watches and publishes."""

    cron: str
    timezone: str
    data_due: str = Field(pattern=r"^([01]\d|2[0-3]):[0-5]\d$")
    pull: tuple[str, ...]
    watch: str = Field(min_length=1)
    quiet_seconds: float = Field(ge=0, le=3600)
    model: Annotated[str, AfterValidator(known_model)]
    products: tuple[str, ...]
    months: int | None = Field(ge=1)
    allow: tuple[str, ...]
    retry_days: int = Field(ge=0, le=250)
    wait_seconds: float = Field(ge=0)
    due_days_later: int = Field(default=0, ge=0, le=10)
    push: bool = False
    notify_success: bool = False

    @field_validator("cron")
    @classmethod
    def _five_fields(cls, cron: str) -> str:
        if len(cron.split()) not in (5, 6):
            raise ValueError('needs minute, hour, day, month and weekday, as in "0 6 * * 1-5"')
        return cron

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("is no time zone: write one like America/New_York") from None
        return name
