"""Bring the defaults in an older workspace's params.yaml up to date, keeping the user's edits and comments."""

import json
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from ..models.market.builtin_products import DEFINITIONS
from . import params_file
from .changed_defaults import ABSENT, CHANGED_DEFAULTS, SCHEDULE_LAG, SCHEDULE_TIMES
from .params_file import NAME, ParamsFile, on_one_line
from .resources import template


@dataclass(frozen=True)
class Migration:
    """The migrated parameters, with a sentence for each value that was `updated`, or edited and so `kept`."""

    stated: ParamsFile
    updated: list[str]
    kept: list[str]


def old_defaults(workspace_format: int) -> dict[str, Any]:
    """Return a format's defaults for the keys that later formats changed."""
    later = sorted((number for number in CHANGED_DEFAULTS if number > workspace_format), reverse=True)
    return {key: old for number in later for key, old in CHANGED_DEFAULTS[number].items()}


def migrate(stated: ParamsFile, workspace_format: int, overridden: Collection[str] = ()) -> Migration:
    """Give today's default to each value that still has the default of `workspace_format`.

    The dotted keys in `overridden` were set by this very command, and are left alone.
    """
    updated: list[str] = []
    kept: list[str] = []
    if not (changed := old_defaults(workspace_format)):
        return Migration(stated, updated, kept)
    document, defaults = params_file.parse(stated.text), params_file.parse(template(NAME))
    defaults["products"].update(DEFINITIONS)
    if workspace_format == 1 and _has_own_times(document, defaults, changed):
        changed = {key: old for key, old in changed.items() if key not in SCHEDULE_TIMES}
        if not any(params_file.overlap(SCHEDULE_LAG, other) for other in overridden):
            document["schedule"]["due_days_later"] = 0
            updated.append(f"`{SCHEDULE_LAG}` is new, and is 0 since the schedule's times were edited and are kept")
    for key, old in changed.items():
        *sections, last = key.split(".")
        section, new = _at(document, sections), _at(defaults, sections)[last]
        if not isinstance(section, dict) or any(params_file.overlap(key, other) for other in overridden):
            continue
        value = section.get(last, ABSENT)
        if value == new:
            continue
        if value == old:
            updated.append(f"`{key}` {_change(old, new)}")
            _update(section, last, new)
        elif ABSENT not in (old, value) and (lack := _lack(value, old, new)):
            kept.append(f"`{key}` was edited, so it is kept. {lack}")
    if updated:
        stated = params_file.from_text(_with_comments_of(stated.text, params_file.dump(document)))
    return Migration(stated, updated, kept)


def _has_own_times(document: Any, defaults: Any, changed: dict[str, Any]) -> bool:
    """Tell whether the schedule's times are neither all of the old defaults nor all of today's."""
    own, new = ([_at(each, key.split(".")) for key in SCHEDULE_TIMES] for each in (document, defaults))
    old = [changed.get(key, value) for key, value in zip(SCHEDULE_TIMES, new, strict=True)]
    return own not in (old, new)


def _at(node: Any, sections: list[str]) -> Any:
    for section in sections:
        node = node.get(section) if isinstance(node, dict) else None
    return node


def _all_are(kind: type, *values: Any) -> bool:
    return all(isinstance(value, kind) for value in values)


def _beyond(these: Any, those: Any) -> Any:
    """Return the entries of one list or mapping that another does not have."""
    if isinstance(these, dict):
        return {key: value for key, value in these.items() if those.get(key, ABSENT) != value}
    return [entry for entry in these if entry not in those]


def _change(old: Any, new: Any) -> str:
    if old is ABSENT:
        return f"is new: {json.dumps(new)}"
    if (_all_are(list, old, new) or _all_are(dict, old, new)) and _beyond(new, old) and not _beyond(old, new):
        return f"gained {json.dumps(_beyond(new, old))}"
    return f"went from {json.dumps(old)} to {json.dumps(new)}"


def _lack(value: Any, old: Any, new: Any) -> str | None:
    """Say what an edited value misses of the change from `old` to `new`, if anything."""
    if (_all_are(list, value, old, new) or _all_are(dict, value, old, new)) and not _beyond(old, new):
        lacking = _beyond(_beyond(new, old), value)
        return f"It lacks the default's new entries, which you may add: {json.dumps(lacking)}" if lacking else None
    return f"Its default {_change(old, new)}"


def _update(section: dict[str, Any], key: str, new: Any) -> None:
    """Set a value. A list that only grows is changed in place, so that comments stay beside their entries."""
    value: Any = section.get(key)
    if _all_are(list, value, new) and value == [entry for entry in new if entry in value]:
        for index, entry in enumerate(new):
            if entry not in value:
                value.insert(index, on_one_line(entry))
    else:
        section[key] = on_one_line(new)


def _with_comments_of(before: str, after: str) -> str:
    """Append the comments that went with a replaced value."""
    lost = [comment for comment in re.findall(r"(?<!\S)#.*", before) if comment.rstrip() not in after]
    return after + "".join(f"{comment.rstrip()}\n" for comment in lost)
