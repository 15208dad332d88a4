"""The base class of the sections of params.yaml, and the field types and the subsection that several share."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator


class Settings(BaseModel):
    """An immutable section of params.yaml that rejects unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _truth_is_no_number(cls, value: Any, info: Any) -> Any:
        """Reject a boolean in a numeric field, which pydantic would otherwise read as 0 or 1."""
        if isinstance(value, bool) and cls.model_fields[info.field_name].annotation in (int, float, Rate | None):
            raise ValueError("must be a number")
        return value


def not_percent(limit: float) -> BeforeValidator:
    """Build a validator that rejects a percentage where a decimal is expected.

    A value counts as a percentage if it ends in "%" or its magnitude exceeds `limit`.
    """

    def check(value: Any) -> Any:
        try:
            number = float(str(value).removesuffix("%"))
        except ValueError:
            return value
        if abs(number) > limit or str(value).endswith("%"):
            raise ValueError(f"is a decimal, not a percentage: for {number:g}% write {number / 100:g}")
        return value

    return BeforeValidator(check)


Share = Annotated[float, Field(ge=0, le=1), not_percent(1)]
Level = Annotated[float, Field(gt=0, lt=1), not_percent(1)]
Rate = Annotated[float, not_percent(0.25)]
Count = Annotated[int, Field(ge=1)]


class BootstrapSettings(Settings):
    """The bootstrap's block length in trade dates, number of draws, confidence level and seed."""

    block_days: Count
    draws: int = Field(ge=100, le=20_000)
    level: Level
    seed: int = Field(ge=0)
