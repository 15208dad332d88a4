"""Recognise the files that describe a Databento batch download, and hold no prices."""

import re
from collections.abc import Sequence
from pathlib import Path

from .....core.messages import InputWarning, say, warn

START_BYTES = 2**22
# What marks condition.json, and the fields of metadata.json, manifest.json and symbology.json.
CONDITION = re.compile(r'"condition"\s*:\s*"(available|degraded|pending|missing)"')
FIELDS = (('"job_id"', '"query"'), ('"job_id"', '"files"'), ('"result"', '"stype_in"'))
SYMBOLOGY = re.compile(r'\s*(\{\s*"result"\s*:\s*\{\s*"[^"]+"\s*:\s*\[\s*\{\s*"d0"|raw_symbol,instrument_id,date\s)')
RECORD = re.compile(r"\{[^{}]*\}")


def describes_batch(start: str) -> bool:
    """Tell whether a file that starts with this text is a batch download's metadata."""
    is_json = start.lstrip().startswith(("{", "["))
    has_fields = is_json and any(all(name in start for name in names) for names in FIELDS)
    return bool(has_fields or (is_json and '"date"' in start and CONDITION.search(start)) or SYMBOLOGY.match(start))


def doubtful_days(start: str) -> str:
    """Name the days that a list of conditions marks as degraded or missing, or return ""."""
    marked = (entry for entry in RECORD.findall(start) if re.search(r'"(degraded|missing)"', entry))
    days = [day for entry in marked for day in re.findall(r'"date"\s*:\s*"([\d-]{10})"', entry)]
    return f"Databento marks these days as degraded or missing: {', '.join(days)}" if days else ""


def _start(path: Path) -> str:
    if path.suffix.lower() not in (".json", ".csv") or not path.is_file():
        return ""
    try:
        with path.open("rb") as file:
            return file.read(START_BYTES).decode("utf-8-sig", "replace")
    except OSError:
        # Reading the file in earnest reports this.
        return ""


def is_batch_metadata(path: Path) -> bool:
    """Tell whether a file describes a batch download."""
    return describes_batch(_start(path))


def without_batch_metadata(paths: Sequence[Path]) -> list[Path]:
    """Leave out a batch download's metadata with a note, unless there is nothing else."""
    metadata = [path for path in paths if is_batch_metadata(path)]
    if len(metadata) == len(paths):
        return list(paths)
    for path in metadata:
        say(f"{path.name}: passed over, since it only describes a Databento download")
        if doubt := doubtful_days(_start(path)):
            warn(f"{path.name}: {doubt}", InputWarning)
    return [path for path in paths if path not in metadata]
