"""Apply the table in `aliases` as modules are imported, so that old names need no stub files."""

import functools
import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

from .aliases import ALIASES, Aliases

PACKAGE = __name__.partition(".")[0]


def _in_full(name: str) -> str:
    return f"{PACKAGE}.{name}".rstrip(".")


MOVED = {_in_full(old): _in_full(entry.moved_to) for old, entry in ALIASES.items() if entry.moved_to}
# For each of today's modules, the entries of the released modules that it stands for.
ENTRIES: dict[str, list[Aliases]] = {}
for _old, _entry in ALIASES.items():
    ENTRIES.setdefault(_in_full(_entry.moved_to or _old), []).append(_entry)
# `import strikeband.tasks.plan` once made `plan` an attribute of `strikeband.tasks` for every later reader.
for _old in MOVED:
    _package, _, _name = _old.rpartition(".")
    ENTRIES.setdefault(_package, []).append(Aliases(names={_name: _old.removeprefix(f"{PACKAGE}.")}))


def install() -> None:
    """Make every released name importable, including those of the modules that are already loaded."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
        for name in ENTRIES.keys() & sys.modules.keys():
            _add_aliases(sys.modules[name])


class _Finder(MetaPathFinder):
    def find_spec(self, fullname: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if fullname in MOVED:
            return ModuleSpec(fullname, _MovedModuleLoader())
        spec = PathFinder.find_spec(fullname, path) if fullname in ENTRIES else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _AliasingLoader(fullname, spec.loader.path)
        return spec


class _MovedModuleLoader(Loader):
    """Gives the module itself under its old path, so that both paths share every class and variable."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])

    def get_code(self, fullname: str) -> CodeType:
        """Give `python -m` something to run."""
        return compile(f"import runpy; runpy.run_module({MOVED[fullname]!r}, run_name='__main__')", fullname, "exec")


class _AliasingLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _add_aliases(module)


def _add_aliases(module: ModuleType) -> None:
    entries = ENTRIES[module.__name__]
    if names := {old: new for entry in entries for old, new in entry.every_name().items()}:
        _serve_old_names(module, names)
    for entry in entries:
        for old, new in entry.members.items():
            kind, _, member = old.partition(".")
            owner = getattr(module, kind)
            method = getattr(owner, new, None)
            setattr(owner, member, method if inspect.isfunction(method) else _forwarded(new))
        for path, renamed in entry.arguments.items():
            kind, _, name = path.rpartition(".")
            owner = getattr(module, kind) if kind else module
            setattr(owner, name, _taking_old_arguments(getattr(owner, name), renamed))


def _serve_old_names(module: ModuleType, names: Mapping[str, str]) -> None:
    """Look each old name up only when it is asked for, so that no alias slows an import."""
    own_lookup = vars(module).get("__getattr__")

    def lookup(name: str) -> Any:
        if name in names:
            home, _, attribute = names[name].partition(":")
            found = import_module(_in_full(home))
            return getattr(found, attribute) if attribute else found
        if name == "__all__" and not hasattr(module, "__path__"):
            return [each for each in (*vars(module), *names) if not each.startswith("_")]
        if own_lookup:
            return own_lookup(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = lookup


def _forwarded(name: str) -> property:
    """Make a property that reads and writes another attribute."""
    return property(lambda self: getattr(self, name), lambda self, value: setattr(self, name, value))


def _taking_old_arguments(function: Callable[..., Any], renamed: Mapping[str, str]) -> Callable[..., Any]:
    """Wrap a function so that it takes its keyword arguments under their old names too."""

    @functools.wraps(function)
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **{renamed.get(name, name): value for name, value in keywords.items()})

    # A program that binds arguments by inspection must still find the released names.
    signature, old_names = inspect.signature(function), {new: old for old, new in renamed.items()}
    parameters = [each.replace(name=old_names.get(name, name)) for name, each in signature.parameters.items()]
    vars(wrapper)["__signature__"] = signature.replace(parameters=parameters)
    return wrapper
