"""Process-wide settings, which must be applied before third-party libraries are first imported."""

import gc
import os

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


def switch_off_telemetry() -> None:
    """Turn off the libraries' telemetry, and quieten their logs unless the user has set those variables."""
    os.environ.update(NO_TELEMETRY)
    for name, value in QUIET.items():
        os.environ.setdefault(name, value)


def collect_garbage_less_often() -> None:
    """Raise the garbage collector's thresholds.

    The libraries create millions of long-lived objects as they load, and rescanning them costs seconds.
    """
    gc.set_threshold(200_000, 10, 20)
