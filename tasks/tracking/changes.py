"""Say in words how one model version differs from another."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from ...core.messages import counted
from ...core.params_file import flattened

LONGEST_VALUE, MOST_LISTED = 40, 6


def _changed_settings(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    """Describe each parameter that differs, then count those that only one side has.

    A long list is described by the number of its values.
    """
    before, after = dict(flattened(old)), dict(flattened(new))
    for key in (key for key in after if key in before and before[key] != after[key]):
        shown = [value if len(value) <= LONGEST_VALUE else _shortened(value) for value in (before[key], after[key])]
        yield f"{key} changed" if shown[0] == shown[1] else f"{key} from {shown[0]} to {shown[1]}"
    for verb, keys in (("added", after.keys() - before.keys()), ("dropped", before.keys() - after.keys())):
        if keys:
            yield f"{min(keys) if len(keys) == 1 else counted(len(keys), 'parameter')} {verb}"


def _shortened(value: str) -> str:
    try:
        return counted(len(json.loads(value)), "value")
    except (ValueError, TypeError):
        return f"{value[:LONGEST_VALUE]}..."


def what_changed(
    old: Mapping[str, Any], new: Mapping[str, Any], old_code: Mapping[str, Any], new_code: Mapping[str, Any]
) -> str:
    """Summarise the changes of revision and parameters between two versions, given the settings and code of each."""
    changes = list(_changed_settings(old, new))
    changes[MOST_LISTED:] = [f"and {len(changes) - MOST_LISTED} more"] if changes[MOST_LISTED:] else []
    if old_code["models"] != new_code["models"]:
        releases = " to ".join(dict.fromkeys([old_code["release"], new_code["release"]]))
        changes.insert(0, f"the model's revision (release {releases})")
    return "; ".join(changes)
