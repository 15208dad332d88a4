"""Move a workspace to this release's format, within the transaction of a run.

The defaults in its params.yaml are brought up to date, and the user's edits and comments are kept.
"""

import json
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from funcy import get_lax

from ...core import params_file
from ...core.messages import say, warn
from ...core.params import Params
from ...core.params_file import ParamsFile, from_text, on_one_line
from ...core.resources import template
from ...core.workspace import FORMAT, MARKER, PARAMS, Workspace, marker_bytes
from ...models.fits.registry import EIA, SPLINE
from ...models.market.builtin_products import DEFINITIONS
from ..storage.mlflow_store import mlflow_errors
from ..storage.store import Transaction
from ..versioning.lineage import identity_of
from ..versioning.publication import manifests

# The old value of a key that a product's definition did not have. Other new keys need no entry: they are filled in.
ABSENT = object()
CFTC_BEFORE_2025 = [
    {"first": "2013-10-01", "resumed": "2013-10-25", "cleared": "2013-11-08"},
    {"first": "2018-12-24", "resumed": "2019-02-01", "cleared": "2019-03-08", "twice_a_week": True},
    {"first": "2023-01-31", "resumed": "2023-02-24", "cleared": "2023-03-21"},
]
CFTC_PLAN = {"first": "2025-09-30", "resumed": "2025-11-19", "cleared": "2025-12-29"}

# For each format, the dotted keys that it changed, with their defaults in the format before. Dates are text.
# The new values are those of the shipped params.yaml.
CHANGED_DEFAULTS: dict[int, dict[str, Any]] = {
    2: {
        "calendar.closures": ["2001-09-11", "2001-09-12", "2001-09-13", "2004-06-11"],
        "inputs.late_releases.cftc": [*CFTC_BEFORE_2025, CFTC_PLAN],
        "inputs.late_releases.petroleum": [
            {"first": "2013-10-11", "resumed": "2013-10-21"},
            {"first": "2022-06-17", "resumed": "2022-06-29"},
            {"first": "2023-11-03", "resumed": "2023-11-15"},
            {"first": "2025-12-19", "resumed": "2025-12-29"},
        ],
        "inputs.late_releases.gas": [
            {"first": "2013-10-11", "resumed": "2013-10-22"},
            {"first": "2023-11-03", "resumed": "2023-11-16"},
            {"first": "2025-12-19", "resumed": "2025-12-29"},
        ],
        "schedule.cron": "30 18 * * 1-5",
        "schedule.data_due": "18:00",
        "products.CL.roots": ABSENT,
        "products.CL.max_years_listed": ABSENT,
        "products.NG.roots": ABSENT,
        "products.NG.max_years_listed": ABSENT,
    },
    3: {
        "schedule.model": "eia",
        "rates.fallback": 0.04,
        "inputs.late_releases.cftc": [*CFTC_BEFORE_2025, {"first": "2025-01-07", "resumed": "2025-01-13"}, CFTC_PLAN],
        "services.databento.left_out": ["LN", "BZ"],
        "products.BZ.options.BZO.margin": ABSENT,
        "products.NG.settle": ABSENT,
        "products.NG.month_decorrelation": ABSENT,
        "products.NG.seasonal": ABSENT,
        "quadratic.out_of_the_money_puts": False,
        "cubic.out_of_the_money_puts": False,
        "merton.out_of_the_money_puts": False,
        "merton.free_diffusion": False,
    },
}

# The times of the schedule make sense only together. If a format 1 workspace edited any, it keeps them all, and
# they go on meaning the trade date itself.
SCHEDULE_TIMES = ("schedule.cron", "schedule.data_due", "schedule.timezone")
SCHEDULE_LAG = "schedule.due_days_later"


@dataclass(frozen=True)
class Migration:
    """The migrated parameters, with a sentence for each value that was `updated`, or edited and so `kept`."""

    stated: ParamsFile
    updated: list[str]
    kept: list[str]


def stage_upgrade(transaction: Transaction, stated: ParamsFile, overridden: Collection[str]) -> Migration | None:
    """Stage the new format's marker and return the parameters that go with it, or None if the format is current."""
    found = transaction.workspace.format
    if found is None or found == FORMAT:
        return None
    transaction.write_bytes(MARKER, marker_bytes(FORMAT, identity_of(transaction.workspace)))
    migration = migrate(stated, found, overridden)
    if found > 2 or "default_model" in overridden or not _has_relied_on_eia(transaction.workspace, stated.params):
        return migration
    kept = (
        f"`default_model` is new, and is `{EIA}`, since this workspace published or promoted that five-day average. "
        f"New workspaces use `{SPLINE}`, the day's own prices. To switch: `strikeband run --set default_model={SPLINE}`"
    )
    updated = [sentence for sentence in migration.updated if not sentence.startswith("`schedule.model`")]
    return Migration(from_text(migration.stated.text, {"default_model": EIA}), updated, [*migration.kept, kept])


def _has_relied_on_eia(workspace: Workspace, params: Params) -> bool:
    """Tell whether a workspace has published or promoted `eia`, which was the default until format 3."""
    if any(manifest.model == EIA for manifest in manifests(workspace).values()):
        return True
    from ..tracking.registry import Registry, registered_name

    with mlflow_errors("the workspace was not upgraded"):
        registry = Registry(workspace)
        return any(registry.production(registered_name(code, EIA)) for code in params.products)


def report_upgrade(workspace: Workspace, migration: Migration) -> None:
    """Say what the upgrade did, if the run got as far as swapping it in."""
    if workspace.format != FORMAT:
        return
    say(f"Upgraded the workspace to format {FORMAT}")
    for sentence in migration.updated:
        say(f"{PARAMS}: {sentence}")
    for sentence in migration.kept:
        warn(f"{PARAMS}: {sentence}")


def migrate(stated: ParamsFile, workspace_format: int, overridden: Collection[str] = ()) -> Migration:
    """Give today's default to each value that still has the default of `workspace_format`.

    The dotted keys in `overridden` were set by this very command, and are left alone.
    """
    updated: list[str] = []
    kept: list[str] = []
    # Where two later formats changed a key, this one had the older default.
    later = sorted((number for number in CHANGED_DEFAULTS if number > workspace_format), reverse=True)
    changed = {key: old for number in later for key, old in CHANGED_DEFAULTS[number].items()}
    document, defaults = params_file.parse(stated.text), params_file.parse(template(PARAMS))
    defaults["products"].update(DEFINITIONS)
    if workspace_format == 1 and _has_own_times(document, defaults, changed):
        changed = {key: old for key, old in changed.items() if key not in SCHEDULE_TIMES}
        if not any(params_file.overlap(SCHEDULE_LAG, other) for other in overridden):
            document["schedule"]["due_days_later"] = 0
            updated.append(f"`{SCHEDULE_LAG}` is new, and is 0 since the schedule's times were edited and are kept")
    for key, old in changed.items():
        *sections, last = key.split(".")
        section, new = get_lax(document, sections), get_lax(defaults, sections)[last]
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
        stated = from_text(_with_comments_of(stated.text, params_file.dump(document)))
    return Migration(stated, updated, kept)


def _has_own_times(document: Any, defaults: Any, changed: dict[str, Any]) -> bool:
    """Tell whether the schedule's times are neither all of the old defaults nor all of today's."""
    own, new = ([get_lax(each, key.split(".")) for key in SCHEDULE_TIMES] for each in (document, defaults))
    old = [changed.get(key, value) for key, value in zip(SCHEDULE_TIMES, new, strict=True)]
    return own not in (old, new)


def _gained(old: Any, new: Any) -> list[Any]:
    """Return the entries that a list has gained, or none if it has also lost one or is no list."""
    has_only_grown = isinstance(old, list) and isinstance(new, list) and all(entry in new for entry in old)
    return [entry for entry in new if entry not in old] if has_only_grown else []


def _change(old: Any, new: Any) -> str:
    if old is ABSENT:
        return f"is new: {json.dumps(new)}"
    if gained := _gained(old, new):
        return f"gained {json.dumps(gained)}"
    return f"went from {json.dumps(old)} to {json.dumps(new)}"


def _lack(value: Any, old: Any, new: Any) -> str | None:
    """Say what an edited value misses of the change from `old` to `new`, if anything."""
    if isinstance(value, list) and (gained := _gained(old, new)):
        lacking = [entry for entry in gained if entry not in value]
        return f"It lacks the default's new entries, which you may add: {json.dumps(lacking)}" if lacking else None
    return f"Its default {_change(old, new)}"


def _update(section: dict[str, Any], key: str, new: Any) -> None:
    """Set a value. A list that only grows is changed in place, so that comments stay beside their entries."""
    value: Any = section.get(key)
    if _gained(value, new) and value == [entry for entry in new if entry in value]:
        for index, entry in enumerate(new):
            if entry not in value:
                value.insert(index, on_one_line(entry))
    else:
        section[key] = on_one_line(new)


def _with_comments_of(before: str, after: str) -> str:
    """Append the comments that went with a replaced value."""
    lost = [comment for comment in re.findall(r"(?<!\S)#.*", before) if comment.rstrip() not in after]
    return after + "".join(f"{comment.rstrip()}\n" for comment in lost)
