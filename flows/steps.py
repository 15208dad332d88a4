"""How this package's Prefect tasks are declared."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE

P = ParamSpec("P")
R = TypeVar("R")


def step(name: str, **options: Any) -> Callable[[Callable[P, R]], Task[P, R]]:
    """Fingerprints decide what is redone, so Prefect neither hashes arguments nor keeps results."""
    return lambda function: Task(function, name=name, cache_policy=NO_CACHE, persist_result=False, **options)
