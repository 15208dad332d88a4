"""What a run is asked to do, and what it did."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from strikeband.errors import StrikebandError
from strikeband.tasks.readers.hints import Hints
from strikeband.tasks.summaries import dates_of


@dataclass(frozen=True)
class Request:
    paths: Sequence[Path] = ()
    hints: Hints = field(default_factory=Hints)
    withdraw: Sequence[str] = ()
    overrides: Mapping[str, Any] = field(default_factory=dict)
    calibrate: bool = True
    first: date = date.min
    last: date = date.max
    workers: int | None = None
    wait_seconds: float = 0
    dask: str | None = None

    def covers(self, day: date) -> bool:
        return self.first <= day <= self.last


@dataclass
class Outcome:
    """`computed` gives the dates for each product and model. `commit` is None when nothing changed."""

    ingested: list[str] = field(default_factory=list)
    refused: list[StrikebandError] = field(default_factory=list)
    computed: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    commit: str | None = None
    mlflow_run: str | None = None

    @property
    def dates(self) -> list[str]:
        return dates_of(self.computed)

    def raise_refusals(self) -> None:
        if self.refused:
            raise StrikebandError("\n".join(str(error) for error in self.refused))
