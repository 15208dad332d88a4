"""Retired constants, and the hash of source files that fingerprints of logic replaced."""

import hashlib
from pathlib import Path

from ...core.resources import PACKAGE
from ..aliases import ALIASES

BATCHES_KEPT = 4
IN_SPAN = "product = $1 AND trade_date BETWEEN $2 AND $3"
ON_DATES = "product = $1 AND trade_date IN (SELECT unnest($2::DATE[]))"
ON_REPORT_DATES = "concat_ws(' ', product, trade_date) IN (SELECT unnest(?::TEXT[]))"
INGEST_CODE = (
    *("tasks/readers/*.py", "tasks/validate.py", "tasks/merge.py", "expectations/*.json", "sql/schema.sql"),
    *("models/market/calendar.py", "models/market/products.py", "models/market/rates.py"),
    "models/market/releases.py",
)
MODEL_CODE = (
    *("models/arrays.py", "models/market/*.py", "models/pricing/*.py", "models/fits/*.py"),
    *("tasks/market.py", "tasks/results.py", "sql/schema.sql"),
)
STUDY_CODE = ("models/stats/*.py", "models/studies/*.py", "tasks/studies/*.py", "tasks/report/svg.py")


def code_digest(*patterns: str) -> str:
    """Hash the bytes of the package's files that match some globs. A module may be named by its old path."""
    digest = hashlib.sha256()
    for pattern in patterns:
        entry = ALIASES.get(pattern.removesuffix(".py").replace("/", "."))
        glob = f"{entry.moved_to.replace('.', '/')}.py" if entry and entry.moved_to else pattern
        if not (paths := sorted(PACKAGE.glob(glob), key=Path.as_posix)):
            raise LookupError(f"the pattern {pattern} matches no file of Strikeband")
        for path in paths:
            digest.update(path.name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
