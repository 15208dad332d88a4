"""Price bands, volatility surfaces and densities from NYMEX futures and options.

>>> import strikeband
>>> fit = strikeband.read(strikeband.SAMPLE).fit("eia")
>>> table, figure = fit.bands(), fit.plot()
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .compat import importer
from .core.environment import find_room_for_caches, switch_off_telemetry
from .core.errors import StrikebandError
from .core.resources import SAMPLE, VERSION

if TYPE_CHECKING:
    from .api import Fit, Market, load, query, read, run

__all__ = ["SAMPLE", "Fit", "Market", "StrikebandError", "load", "query", "read", "run"]
__version__ = VERSION

switch_off_telemetry()
find_room_for_caches()


def __getattr__(name: str) -> Any:
    # The API loads on first use, so that the command line starts without it.
    if name in __all__:
        return getattr(import_module(".api", __name__), name)
    raise AttributeError(f"module 'strikeband' has no attribute {name!r}")


importer.install()
