"""Fingerprint the code behind each stored result: the input tables, each step of a day, and each study."""

import json
from collections.abc import Iterable
from functools import cache

from ...core.hashing import fingerprint
from ...core.resources import PACKAGE
from ...models.bands.flags import AVERAGE_FLAGS, FLAGS, PROXY_FLAGS, blocking
from ...models.fits.registry import MODELS, PROXY
from ..storage.tables import AT_THE_MONEY, IMPLIED_VOLS, INPUTS, MODEL_TABLES, TABLES
from .logic import logic_digest

# These print, lock, list or look up. No stored value depends on how they do it.
PLUMBING = (
    *("core.messages", "core.resources", "core.workspace", "models.fits.registry", "sql"),
    *("tasks.storage.journal", "tasks.storage.mlflow_store", "tasks.storage.stamps", __name__.partition(".")[2]),
    # A model's fingerprint takes the flags that block it, and not their wording.
    *("models.bands.flags:FLAGS", "models.bands.flags:SMILE_MODELS"),
    # Each fingerprint takes the layout of its own tables instead of the list of them all.
    *(f"tasks.storage.tables:{name}" for name in ("INPUTS", "RESULTS", "TABLES", "_column_definitions", "_schemas")),
)

# These decide which fits are made, and how their rows reach the disk. No fit's value depends on that.
STEP_PLUMBING = (
    *PLUMBING,
    *("core.hashing", "tasks.calibrate.plan", "tasks.storage.store", "tasks.calibrate.batch:Batch.name"),
    *("tasks.calibrate.runner:checkpoints", "tasks.storage.tables:Table.folder"),
    *(f"tasks.calibrate.runner:CalibrationRunner.{name}" for name in ("_checkpoint", "_save_checkpoint")),
)

INGEST = (
    *(f"tasks.ingest.intake:Intake.{method}" for method in ("recall_references", "spool", "store")),
    # Readers are imported by name, which the search cannot follow.
    *(f"tasks.readers.formats.*:{name}" for name in ("FORMAT", "SOURCE", "find", "read")),
)

# Every step of a day runs these. They build its chains and history, and store its rows.
EVERY_STEP = (
    "tasks.calibrate.market_data:rate_history",
    "tasks.calibrate.runner:CalibrationRunner.jobs",
    "tasks.calibrate.runner:CalibrationRunner.store",
    "tasks.calibrate.batch:Batch.compute",
)
MODEL_STEP = ("tasks.calibrate.results:_fit_models", "tasks.calibrate.results:_model_rows")
IMPLIED_VOLS_STEP = ("tasks.calibrate.results:_implied_vol_rows",)
# No other step runs the code of these modules, though every day has a place for what they make.
PROXY_ONLY = ("tasks.calibrate.free_data", "models.market.free_data")
STEPS = (AT_THE_MONEY, IMPLIED_VOLS, *MODELS)


@cache
def ingest_code() -> str:
    """Fingerprint the code and the expectations that turn archived files into the input tables."""
    suites = [json.loads((PACKAGE / "expectations" / f"{name}.json").read_bytes()) for name in sorted(INPUTS)]
    tables = [name for name, table in TABLES.items() if table.stage == "ingest"]
    return fingerprint(logic_digest(INGEST, PLUMBING), suites, _layouts(tables))


def step_scope(step: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """List the entry points of a step, and the places where the search for its code stops."""
    skipped = STEP_PLUMBING if step == PROXY else (*STEP_PLUMBING, *PROXY_ONLY)
    if step == AT_THE_MONEY:
        return EVERY_STEP, (*skipped, *MODEL_STEP, *IMPLIED_VOLS_STEP)
    if step == IMPLIED_VOLS:
        return (*EVERY_STEP, *IMPLIED_VOLS_STEP), (*skipped, *MODEL_STEP)
    free = ["tasks.calibrate.free_data:FreeData.day"] if step == PROXY else []
    return (*EVERY_STEP, *MODEL_STEP, *free, _model_class(step)), (*skipped, *IMPLIED_VOLS_STEP)


@cache
def step_code(step: str) -> str:
    """Fingerprint the code of one step of a day: `at_the_money`, `implied_vols` or a model's name."""
    logic = logic_digest(*step_scope(step))
    if step in MODELS:
        flags = set(FLAGS) - AVERAGE_FLAGS - (set() if step == PROXY else PROXY_FLAGS)
        return fingerprint(logic, _layouts(MODEL_TABLES), blocking(flags, step))
    return fingerprint(logic, _layouts([step]))


def study_entry_points(name: str, models: Iterable[str]) -> tuple[str, ...]:
    """List the entry points of a study, which also runs the code of the models that it studies."""
    own = "tasks.studies.compute:compute_study", "tasks.studies.data:StudyData", f"tasks.studies.{name}:study"
    return *own, *map(_model_class, models)


@cache
def study_code(name: str, models: tuple[str, ...]) -> str:
    """Fingerprint the code of a study of these models."""
    return logic_digest(study_entry_points(name, models), PLUMBING)


def _model_class(model: str) -> str:
    return f"models.fits.{MODELS[model]}"


def _layouts(tables: Iterable[str]) -> list[tuple[object, ...]]:
    """Describe each table's key, partitioning and columns."""
    chosen = map(TABLES.__getitem__, sorted(tables))
    return [(table.name, table.key, table.split, table.column_definitions) for table in chosen]
