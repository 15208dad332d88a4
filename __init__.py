"""Price bands, volatility surfaces and densities from NYMEX futures and options.

`read` takes files or DataFrames, and gives a `Market`. Its `fit` gives a `Fit`, with the bands, probabilities and
plots. `run`, `load` and `query` work on a workspace. `SAMPLE` is the path of one real chain of gas options.

Examples
--------
>>> fit = strikeband.read(strikeband.SAMPLE, params={"rates.fallback": 0.0524}).fit("eia")
>>> fit.bands(0.95)[["contract_month", "lower", "upper"]].round(3)
  contract_month  lower  upper
0        1997-10  2.016  3.654
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.environment import default_to_no_telemetry, find_room_for_caches
from .core.messages import FallbackWarning, InputWarning, LeftOutWarning, StaleResultsWarning, StrikebandWarning
from .core.resources import SAMPLE, VERSION
from .models.errors import StrikebandError, UsageError

if TYPE_CHECKING:
    from .api import Distribution, Fit, Market, RunResult, load, query, read, run

__all__ = [
    "SAMPLE",
    "Distribution",
    "FallbackWarning",
    "Fit",
    "InputWarning",
    "LeftOutWarning",
    "Market",
    "RunResult",
    "StaleResultsWarning",
    "StrikebandError",
    "StrikebandWarning",
    "UsageError",
    "load",
    "query",
    "read",
    "run",
]
__version__ = VERSION

default_to_no_telemetry()
find_room_for_caches()


def __getattr__(name: str) -> Any:
    # The API loads on first use, so that the command line starts without it.
    if name in __all__:
        return getattr(import_module(".api", __name__), name)
    raise AttributeError(f"module 'strikeband' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
