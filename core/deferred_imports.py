"""Put off loading the large modules that a library imports for features that Strikeband does not use."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any


class _StandIn(ModuleType):
    """Takes a module's place, and loads the real one as soon as anything in it is asked for."""

    def __getattr__(self, name: str) -> Any:
        _step_aside(self)
        return getattr(import_module(self.__name__), name)


def _step_aside(stand_in: _StandIn) -> None:
    if sys.modules.get(stand_in.__name__) is stand_in:
        del sys.modules[stand_in.__name__]


@contextmanager
def deferring(*names: str) -> Iterator[None]:
    """Within the block, importing one of these modules gives a stand-in, which loads it on first use."""
    stand_ins = [_StandIn(name) for name in names if name not in sys.modules]
    sys.modules.update({stand_in.__name__: stand_in for stand_in in stand_ins})
    try:
        yield
    finally:
        for stand_in in stand_ins:
            _step_aside(stand_in)
