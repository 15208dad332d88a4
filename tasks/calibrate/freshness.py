"""Tell whether the stored fits are out of date."""

import hashlib
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ...core.messages import StaleResultsWarning, warn
from ...core.workspace import PARAMS, STAMPS, Workspace
from ..storage.stamps import read_stamp, write_stamp
from ..storage.tables import IMPLIED_VOLS
from ..versioning.code import STEPS, step_code

if TYPE_CHECKING:
    from ..storage.store import Transaction


def _calibration_basis(store: "Transaction | Workspace") -> str:
    """Hash params.yaml and the stamp of the input tables."""
    behind = (store / name for name in (PARAMS, f"{STAMPS}/ingest.json"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in behind if path.exists())).hexdigest()[:16]


def write_calibration_stamp(transaction: "Transaction", models: Iterable[str]) -> None:
    """Record the inputs, parameters and code that the result tables were made from."""
    code = {step: step_code(step) for step in (IMPLIED_VOLS, *models)}
    write_stamp(transaction, "calibrate", _calibration_basis(transaction), code)


def inputs_changed(workspace: Workspace) -> bool:
    """Tell whether the input tables or params.yaml changed after the last calibration."""
    return read_stamp(workspace, "calibrate").basis != _calibration_basis(workspace)


def _code_changed(workspace: Workspace, model: str) -> bool:
    """Tell whether a model's stored fits, or with `all` any model's, come from another revision."""
    stamp = read_stamp(workspace, "calibrate")
    if not stamp.code:
        # Release 0.1.0 did not record its code here. A stamp with no basis has no fits behind it.
        return bool(stamp.basis)
    chosen = (step for step in stamp.code if model in ("all", step))
    return any(step not in STEPS or stamp.code[step] != step_code(step) for step in chosen)


def is_current(workspace: Workspace) -> bool:
    """Tell whether the stored fits are up to date with the inputs, the parameters and the code's revisions."""
    return not inputs_changed(workspace) and not _code_changed(workspace, "all")


def warn_if_behind(workspace: Workspace, model: str = "all") -> None:
    """Warn if the stored results of a model, or of any, are out of date."""
    if inputs_changed(workspace):
        warn(
            "the inputs or params.yaml changed after the last run, so this may be out of date: `strikeband run`",
            StaleResultsWarning,
        )
    if _code_changed(workspace, model):
        warn(
            f"the stored fits{'' if model == 'all' else f' of `{model}`'} were made by other code than this release's. "
            "Stored bands are that code's, while other levels, probabilities and charts are worked out by this "
            "release, so the two may disagree: `strikeband run` recomputes the fits",
            StaleResultsWarning,
        )
