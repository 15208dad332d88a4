"""Process-wide settings, which must be applied before third-party libraries are first imported."""

import gc
import os
import stat
import warnings
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

NO_TELEMETRY = {
    # MLflow ignores "1".
    "DO_NOT_TRACK": "true",
    "DVC_NO_ANALYTICS": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
}

# Strikeband reports its own progress and errors; the libraries' logs still reach their servers.
QUIET = {
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
}

# Strikeband's matrices are small, and its workers already fill the cores.
ONE_MATHS_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
NO_PREFECT_HOME = "Failed to create the Prefect home directory"


def default_to_no_telemetry() -> None:
    """Turn off the libraries' telemetry in a program that imports Strikeband, unless it has chosen for itself."""
    for name, value in NO_TELEMETRY.items():
        os.environ.setdefault(name, value)


def switch_off_telemetry() -> None:
    """Turn off the libraries' telemetry in a process of Strikeband's own, and by default quieten their logs."""
    os.environ.update(NO_TELEMETRY)
    for name, value in QUIET.items():
        os.environ.setdefault(name, value)


@contextmanager
def variables_set(variables: Mapping[str, str]) -> Iterator[None]:
    """Set variables of the environment for the block."""
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables.keys() - before.keys():
            os.environ.pop(name, None)
        os.environ.update(before)


def quiet_mlflow() -> AbstractContextManager[None]:
    """Keep MLflow from printing links and progress bars within the block, unless the user has asked for them."""
    added = {name: value for name, value in QUIET.items() if name.startswith("MLFLOW") and name not in os.environ}
    # MLflow keeps for good the level that it finds as it is imported.
    added.pop("MLFLOW_LOGGING_LEVEL", None)
    return variables_set(added)


def collect_garbage_less_often() -> None:
    """Raise the garbage collector's thresholds.

    The libraries create millions of long-lived objects as they load, and rescanning them costs seconds.
    """
    gc.set_threshold(200_000, 10, 20)


def find_room_for_caches() -> None:
    """Give numba and Matplotlib a private temporary folder if the account has no home that it can write to."""
    home = os.path.expanduser("~")  # noqa: PTH111
    caches = os.environ.get("XDG_CACHE_HOME") or home
    if (os.access(caches, os.W_OK) and Path(caches).is_dir()) or not (folder := private_folder()):
        return
    # Prefect's server gets a home in the workspace, and its client needs none. A scheduled run's process loads Prefect
    # before this package, so it is told through the environment.
    warnings.filterwarnings("ignore", NO_PREFECT_HOME)
    os.environ.setdefault("PYTHONWARNINGS", f"ignore:{NO_PREFECT_HOME}")
    os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
    if not os.path.isdir(home) and "XDG_CONFIG_HOME" not in os.environ:  # noqa: PTH112
        # DVC fails as it looks for its settings under a home such as /dev/null.
        os.environ.setdefault("DVC_GLOBAL_CONFIG_DIR", str(folder / "dvc"))
    if not os.access(Path(__file__).parent, os.W_OK):
        os.environ.setdefault("NUMBA_CACHE_DIR", str(folder / "numba"))


def private_folder() -> Path | None:
    """Make or find this account's folder for caches. Libraries run what they find there, so no one else may own it."""
    import tempfile

    if not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(tempfile.gettempdir(), f"strikeband-cache-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    is_private = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o022
    return folder if is_private else None
