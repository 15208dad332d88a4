"""Let a frozen dataclass keep results that several models work out from it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields
from typing import Any, TypeVar, cast

Result = TypeVar("Result")


@dataclass(frozen=True)
class Remembering:
    """The base of a dataclass that remembers results. They are never copied, compared or sent to a worker."""

    def remembered(self, key: Hashable, work_out: Callable[[], Result]) -> Result:
        """Return the result kept under `key`, working it out on first use. No one may change it."""
        known = vars(self).setdefault("_remembered", {})
        if key not in known:
            known[key] = work_out()
        return cast(Result, known[key])

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}
