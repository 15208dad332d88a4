"""Hash the logic that some entry points can reach, so that only a change to that logic changes the hash.

The search follows names through imports. It takes in a method once its class is reached and some reached code uses an
attribute of that name. That can take in a method that never runs, but it leaves out none that does.
"""

import hashlib
from collections.abc import Collection, Iterator, Sequence

from ...core.hashing import fingerprint
from ...core.resources import PACKAGE
from .logic_cache import remembered
from .source_index import SIDE_EFFECTS, Definition, indexed


def logic_digest(entry_points: Sequence[str], skip: Collection[str] = ()) -> str:
    """Hash the definitions that the entry points reach.

    An entry point is `module:name` or `module:Class.method`, and a `*` in the module's last part stands for any
    module there. The search stops at each `module`, `module:name` or `module:Class.method` in `skip`.
    """
    return remembered(fingerprint(list(entry_points), sorted(skip)), lambda: _digest(reachable(entry_points, skip)))


def _digest(reached: set[Definition]) -> str:
    # Each definition is hashed with those that it uses, since two modules may define the same name.
    labels = {
        " ".join([each.logic.digest, *(used.logic.digest for used in each.logic.used if used in reached)])
        for each in reached
    }
    return hashlib.sha256("\n".join(sorted(labels)).encode()).hexdigest()[:16]


def reachable(entry_points: Sequence[str], skip: Collection[str] = ()) -> set[Definition]:
    """Find every definition that the entry points may run."""
    waiting = [definition for entry in entry_points for definition in _find(entry)]
    attributes = {entry.partition(":")[2].rpartition(".")[2] for entry in entry_points}
    reached: set[Definition] = set()
    seen: set[Definition] = set()
    while waiting:
        while waiting:
            definition = waiting.pop()
            module, is_new = definition.module, definition not in seen
            seen.add(definition)
            if not is_new or module.name in skip or f"{module.name}:{definition.name}" in skip:
                continue
            reached.add(definition)
            attributes |= definition.logic.attributes
            waiting += [*definition.logic.used, *definition.logic.hinted]
            waiting += filter(None, [module.definitions.get(SIDE_EFFECTS)])
        waiting = [
            member
            for kind in reached
            for name, member in kind.members.items()
            if member not in seen and (name in attributes or name.endswith("__"))
        ]
    return reached


def _find(entry_point: str) -> list[Definition]:
    """Find an entry point's definitions. One that names nothing is an error, since it would hash as empty."""
    pattern, _, name = entry_point.partition(":")
    name, _, member = name.partition(".")
    found = (module.lookup(name) for module in map(indexed, _module_names(pattern)) if module)
    definitions = [each for each in found if isinstance(each, Definition) and (not member or member in each.members)]
    if not definitions:
        raise LookupError(f"the entry point {entry_point} matches no source code of Strikeband")
    return definitions


def _module_names(pattern: str) -> Iterator[str]:
    package = pattern.rpartition(".")[0]
    return (f"{package}.{path.stem}" for path in PACKAGE.glob(f"{pattern.replace('.', '/')}.py"))
