"""The `report` section of params.yaml."""

from pydantic import Field

from ..models.settings import Level, Settings


class ReportSettings(Settings):
    """The report page's band levels, its threshold for a thinly quoted month, and the limits on its size."""

    levels: tuple[Level, ...] = Field(max_length=20)
    thin_quotes: int = Field(ge=0)
    max_bands: int = Field(ge=0, le=5_000_000)
    max_detailed_fits: int = Field(ge=0)
    max_table_rows: int = Field(ge=1, le=100_000)
