"""Describes the installed package's interface: names, signatures, commands, flags, parameters and columns.

To record a release, install it and run:

    python -P tests/released/interface.py > tests/released/VERSION.json
"""

import ast
import dataclasses
import inspect
import json
from importlib import import_module
from pathlib import Path

import duckdb
import typer
from pydantic import BaseModel

import strikeband
from strikeband.cli import app
from strikeband.core import params_file
from strikeband.sql import read_sql
from strikeband.tasks.storage.tables import TABLES

ROOT = Path(strikeband.__file__).parent
MARKS = {
    inspect.Parameter.VAR_POSITIONAL: "*",
    inspect.Parameter.VAR_KEYWORD: "**",
    inspect.Parameter.KEYWORD_ONLY: ":",
}
# MLflow calls this by name, so it is public in spite of its underscore.
CALLED_BY_NAME = ("_load_pyfunc", "__call__", "__getitem__", "__len__", "__truediv__", "__enter__", "__exit__")


def is_public(name):
    return not name.startswith("_") or name in CALLED_BY_NAME


def arguments(function):
    """Lists a function's arguments. `:name` is keyword-only, and `name=` has a default."""
    try:
        parameters = inspect.signature(getattr(function, "py_func", getattr(function, "fn", function))).parameters
    except (TypeError, ValueError):
        return None
    return " ".join(
        MARKS.get(each.kind, "") + name + "=" * (each.default is not each.empty)
        for name, each in parameters.items()
        if is_public(name)
    )


def _is_ours(value):
    home = getattr(getattr(value, "fn", value), "__module__", None)
    return callable(value) and str(home).startswith("strikeband") and not hasattr(value, "__origin__")


def members(kind):
    """Gives each public attribute of a class, with its arguments if it is a method."""
    found = dict.fromkeys(kind.model_fields if issubclass(kind, BaseModel) else ())
    found |= dict.fromkeys(field.name for field in dataclasses.fields(kind)) if dataclasses.is_dataclass(kind) else {}
    for base in filter(_is_ours, kind.__mro__):
        for name in vars(base):
            value = getattr(kind, name, None)
            found[name] = arguments(value) if inspect.isroutine(value) and _is_ours(value) else None
    return {name: value for name, value in sorted(found.items()) if is_public(name) and name != "model_config"}


def describe(value):
    """Gives what a program can rely on in a top-level name."""
    if not _is_ours(value):
        return None
    return {"()": arguments(value), **members(value)} if inspect.isclass(value) else arguments(value)


def _top_level_names(path):
    """Gives the names that a module defines, and those that it imports from the package."""
    defined, imported = [], []
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            defined += [each.id for target in targets for each in ast.walk(target) if isinstance(each, ast.Name)]
        elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("strikeband")):
            imported += [alias.asname or alias.name for alias in node.names]
    return filter(is_public, defined), filter(is_public, imported)


def _source_files():
    """Lists the package's own files. In a clone, the tests and the virtual environment lie among them."""
    subpackages = [marker.parent for marker in ROOT.glob("*/__init__.py")]
    return sorted([*ROOT.glob("*.py"), *(path for folder in subpackages for path in folder.rglob("*.py"))])


def modules():
    found = {}
    for path in _source_files():
        name = ".".join(("strikeband", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(".__init__")
        if not name.endswith("__main__"):
            module, (defined, imported) = import_module(name), _top_level_names(path)
            found[name] = dict.fromkeys(imported) | {each: describe(getattr(module, each)) for each in defined}
    return found


def commands():
    """Gives each command's arguments and flags. A `!` marks one that is required."""
    root = typer.main.get_command(app)
    return {
        name: [flag + "!" * each.required for each in command.params for flag in (*each.opts, *each.secondary_opts)]
        for name, command in {"": root, **root.commands}.items()
    }


def parameters():
    return [key for key, _ in params_file.flattened(params_file.load().params.model_dump(mode="json"))]


def columns():
    """Gives the columns of every table and view, in order, with their types."""
    with duckdb.connect() as connection:
        for table in TABLES.values():
            connection.from_arrow(table.schema.empty_table()).create(table.name)
        connection.execute(read_sql("views.sql"))
        names = [name for (name,) in connection.execute("SHOW TABLES").fetchall()]
        return {name: [f"{row[0]} {row[1]}" for row in connection.sql(f"DESCRIBE {name}").fetchall()] for name in names}


if __name__ == "__main__":
    parts = {"modules": modules(), "commands": commands(), "parameters": {"": parameters()}, "columns": columns()}
    # A line for each module, command or table keeps the record short.
    lines = {part: [f"{json.dumps(key)}: {json.dumps(own[key])}" for key in own] for part, own in parts.items()}
    print("{" + ",\n".join(f'"{part}": {{\n' + ",\n".join(own) + "\n}" for part, own in lines.items()) + "}")
