"""What a run is asked to do, and what it did."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from ...models.errors import StrikebandError
from ..readers.hints import Hints

# For each product and model, the trade dates that a run computed.
Computed = Mapping[str, Mapping[str, list[str]]]


def dates_of(computed: Computed) -> list[str]:
    """List in order the trade dates that were computed for any product and model."""
    return sorted({day for models in computed.values() for days in models.values() for day in days})


@dataclass(frozen=True)
class RunRequest:
    """What a run is asked to do: the files to ingest or withdraw, the dates to fit, and the workers to use."""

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
        """Tell whether a date lies in the requested range, both ends included."""
        return self.first <= day <= self.last


@dataclass
class RunResult:
    """What a run did: the files ingested and refused, the dates computed, its commit and its MLflow run.

    Attributes
    ----------
    ingested : list of str
        The names of the files taken in.
    refused : list of StrikebandError
        Why each other file was refused. `refused_paths` has the same by path.
    computed : dict
        The trade dates fitted, by product and then by model. `dates` lists them all.
    commit : str or None
        The workspace's git commit that pins the result, or None if nothing changed.
    mlflow_run : str or None
        The id of the parent run in MLflow, or None if nothing was fitted.

    Examples
    --------
    >>> result = strikeband.run(strikeband.SAMPLE, workspace="desk", params={"models": ["eia"]})
    >>> result.refused
    []
    """

    ingested: list[str] = field(default_factory=list)
    refused: list[StrikebandError] = field(default_factory=list)
    computed: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    commit: str | None = None
    mlflow_run: str | None = None
    refused_paths: dict[Path, StrikebandError] = field(default_factory=dict)

    @property
    def dates(self) -> list[str]:
        """The trade dates computed for any product and model, in order."""
        return dates_of(self.computed)

    def raise_refusals(self) -> None:
        """Raise one error that lists every refused file, if there are any."""
        if self.refused:
            raise FilesRefused(self)

    def refuse(self, path: Path, refusal: StrikebandError) -> None:
        """Record that a file was refused."""
        self.refused.append(refusal)
        self.refused_paths[path] = refusal


class FilesRefused(StrikebandError):
    """The error that lists a run's refused files, a line each, and carries its result."""

    def __init__(self, result: RunResult) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return "\n".join(str(error) for error in self.result.refused)

    def reword(self, change: Callable[[str], str]) -> None:
        """Reword each refusal."""
        for error in self.result.refused:
            error.reword(change)
