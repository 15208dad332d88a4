"""Say which revision of the code makes each stored result: the input tables, each step of a day, and each study.

A revision is a number that is raised by hand when a change moves an answer. The readers, the steps that all models
share, each model and each study declare their own, and tests/recorded fails if one should have been raised.
"""

import json
from functools import cache
from importlib import import_module

from ...core.hashing import fingerprint
from ...core.resources import PACKAGE
from ...models import market
from ...models.fits.registry import MODELS, model_type
from .. import readers
from ..storage.tables import AT_THE_MONEY, IMPLIED_VOLS, INPUTS, MODEL_TABLES, TABLES

STEPS = (AT_THE_MONEY, IMPLIED_VOLS, *MODELS)


def study_revision(name: str) -> int:
    """Return the revision that a study's module declares."""
    return int(import_module(f"..studies.{name}", __package__).REVISION)


@cache
def ingest_code() -> str:
    """Name the code that turns archived files into the input tables, such as `1+3f9a1c2d`.

    That is the readers' revision, then a hash of the expectations and of the tables' columns.
    """
    suites = [json.loads((PACKAGE / "expectations" / f"{name}.json").read_bytes()) for name in sorted(INPUTS)]
    tables = [name for name, table in TABLES.items() if table.stage == "ingest"]
    return f"{readers.REVISION}+{fingerprint(suites, _layouts(*tables))[:8]}"


def step_code(step: str) -> str:
    """Name the code of `at_the_money`, `implied_vols` or a model, such as `1.2+3f9a1c2d`.

    That is the revision of the shared steps, then a model's own, then a hash of the columns that the step stores.
    """
    if step in MODELS:
        return f"{market.REVISION}.{model_type(step).revision}+{_layouts(*MODEL_TABLES)}"
    return f"{market.REVISION}+{_layouts(step)}"


@cache
def _layouts(*names: str) -> str:
    """Hash the key, partitioning and columns of some tables."""
    tables = [TABLES[name] for name in sorted(names)]
    return fingerprint([(table.name, table.key, table.split, table.column_definitions) for table in tables])[:8]
