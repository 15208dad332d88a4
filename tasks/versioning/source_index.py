"""Index the package's source by definition, without importing it.

A definition is a top-level function, class or constant, or a member of a class. Each is reduced to its logic:
comments, docstrings, layout, type hints and the way that a name was imported are all left out.
"""

import ast
import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path

from ...core.resources import PACKAGE
from ...sql import without_comments

# Statements that bind no name, such as a call that registers something, are indexed under this name.
SIDE_EFFECTS = "<module>"
# A method under any other decorator, such as a validator, may be called by a library and never by name.
PLAIN_DECORATORS = {"abstractmethod", "cached_property", "classmethod", "property", "staticmethod"}
HINT_FIELDS = {"annotation", "returns"}


@dataclass
class Logic:
    """What a definition does, and what it refers to. `hinted` definitions appear only in its type hints."""

    tokens: list[str] = field(default_factory=list)
    used: list["Definition"] = field(default_factory=list)
    hinted: list["Definition"] = field(default_factory=list)
    attributes: set[str] = field(default_factory=set)

    @cached_property
    def digest(self) -> str:
        """Hash the tokens."""
        return hashlib.sha256(" ".join(self.tokens).encode()).hexdigest()


@dataclass(eq=False)
class Definition:
    """A named piece of source. A class's `members` count only where something uses an attribute of that name."""

    module: "Module"
    name: str
    statements: list[ast.stmt]
    members: dict[str, "Definition"] = field(default_factory=dict)
    is_member: bool = False

    @cached_property
    def logic(self) -> Logic:
        """Reduce the statements to their logic."""
        logic = Logic([self.name])
        _Reducer(self.module, logic, keep_field_types=self.is_member).visit(self.statements)
        if self.is_member:
            logic.attributes |= _names_in_values(self.statements)
        return logic


class Module:
    """The definitions and imports of one source file. `name` is dotted and starts below the package."""

    def __init__(self, name: str, path: Path) -> None:
        self.name = name
        self._package = name if path.stem == "__init__" else name.rpartition(".")[0]
        tree = ast.parse(path.read_bytes())
        self.own_imports: dict[str, tuple[str, str]] = {}
        self.foreign_imports: dict[str, str] = {}
        self._note_imports(tree.body)
        statements: defaultdict[str, list[ast.stmt]] = defaultdict(list)
        for statement in filter(_runs_on_import, tree.body):
            for bound in _bound_names(statement) or [SIDE_EFFECTS]:
                statements[bound].append(statement)
        self.definitions = {bound: self._definition(bound, own) for bound, own in statements.items()}

    def _note_imports(self, statements: Sequence[ast.AST]) -> None:
        """Record every import, including those inside functions."""
        for node in statements:
            if isinstance(node, ast.Import):
                self.foreign_imports |= {alias.asname: alias.name for alias in node.names if alias.asname}
            elif isinstance(node, ast.ImportFrom):
                home = self._home_of(node)
                for alias in node.names:
                    if home is None:
                        self.foreign_imports[alias.asname or alias.name] = f"{node.module}.{alias.name}"
                    else:
                        self.own_imports[alias.asname or alias.name] = home, alias.name
            else:
                for block in ("body", "orelse", "handlers", "finalbody", "cases"):
                    self._note_imports(getattr(node, block, ()))

    def _home_of(self, node: ast.ImportFrom) -> str | None:
        """Name the module of this package that an import reads from, or return None for another package's."""
        parts = node.module.split(".") if node.module else []
        if not node.level:
            return ".".join(parts[1:]) if parts[0] == "strikeband" else None
        package = self._package.split(".") if self._package else []
        return ".".join(package[: len(package) - node.level + 1] + parts)

    def _definition(self, name: str, statements: list[ast.stmt]) -> Definition:
        if not isinstance(kind := statements[0], ast.ClassDef):
            return Definition(self, name, statements)
        optional = [each for each in kind.body if _is_used_by_name(each, kind)]
        kind.body = [each for each in kind.body if each not in optional]
        members: dict[str, Definition] = {}
        for statement in optional:
            for member in _bound_names(statement):
                members.setdefault(member, Definition(self, f"{name}.{member}", [], is_member=True))
                members[member].statements.append(statement)
        return Definition(self, name, statements, members)

    def lookup(self, name: str) -> "Definition | Module | None":
        """Find what a top-level name stands for, following imports within the package."""
        if name in self.definitions:
            return self.definitions[name]
        if name not in self.own_imports:
            return None
        home, original = self.own_imports[name]
        if submodule := indexed(f"{home}.{original}".lstrip(".")):
            return submodule
        return module.lookup(original) if (module := indexed(home)) else None


@cache
def indexed(name: str) -> Module | None:
    """Index the module of a dotted name, or return None if the package has no such module."""
    stem = PACKAGE.joinpath(*name.split("."))
    # A class named Chain must not be taken for chain.py on a file system that ignores case.
    candidates = (stem / "__init__.py", stem.with_suffix(".py")) if name == name.lower() else ()
    return next((Module(name, path) for path in candidates if path.is_file()), None)


def _does_nothing(node: ast.AST) -> bool:
    """Tell whether a statement is a docstring, a placeholder or an import."""
    is_constant = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return is_constant or isinstance(node, ast.Pass | ast.Import | ast.ImportFrom)


def _runs_on_import(statement: ast.stmt) -> bool:
    test = ast.unparse(statement.test) if isinstance(statement, ast.If) else ""
    return not _does_nothing(statement) and not test.startswith(("TYPE_CHECKING", "__name__ =="))


def _bound_names(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return [statement.name]
    if not isinstance(statement, ast.Assign | ast.AnnAssign | ast.AugAssign):
        return []
    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    names = (node for target in targets for node in ast.walk(target) if isinstance(node, ast.Name))
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]


def _names_in_values(body: Sequence[ast.stmt]) -> set[str]:
    """List the names that a class's assignments read. There a bare name can be a method, as in `alias = method`."""
    values = [each.value for each in body if isinstance(each, ast.Assign | ast.AnnAssign) and each.value]
    return {node.id for value in values for node in ast.walk(value) if isinstance(node, ast.Name)}


def _is_used_by_name(statement: ast.stmt, kind: ast.ClassDef) -> bool:
    """Tell whether a class's member can only matter to code that names it."""
    if isinstance(statement, ast.FunctionDef):
        return {ast.unparse(each) for each in statement.decorator_list} <= PLAIN_DECORATORS
    # The order of a dataclass's or a named tuple's fields is part of its constructor.
    is_record = kind.decorator_list or "NamedTuple" in map(ast.unparse, kind.bases)
    return isinstance(statement, ast.AnnAssign) and not is_record


class _Reducer:
    """Writes a syntax tree as tokens. Unlike `ast.dump`, it gives the same ones on every version of Python."""

    def __init__(self, module: Module, logic: Logic, *, keep_field_types: bool) -> None:
        # A settings field's type is logic, since it converts and checks the value.
        self.module, self.logic, self.keep_field_types = module, logic, keep_field_types

    def visit(self, node: object) -> None:
        tokens = self.logic.tokens
        if isinstance(node, list):
            for each in node:
                if not _does_nothing(each):
                    self.visit(each)
        elif not isinstance(node, ast.AST):
            tokens.append(ascii(node))
        elif isinstance(node, ast.Constant):
            self._constant(node.value)
        elif not (isinstance(node, ast.Name | ast.Attribute) and self._reference(node)):
            self._fields(node)

    def _fields(self, node: ast.AST) -> None:
        if isinstance(node, ast.Attribute):
            self.logic.attributes.add(node.attr)
        elif isinstance(node, ast.ClassDef):
            self.logic.attributes |= _names_in_values(node.body)
        elif isinstance(node, ast.JoinedStr):
            # Python 3.12 can leave empty text between the parts of an f-string, where 3.11 leaves none.
            node.values = [part for part in node.values if getattr(part, "value", None) != ""]
        self.logic.tokens.append(f"{type(node).__name__}(")
        for name, value in ast.iter_fields(node):
            if value is None or value == [] or name == "ctx":
                continue
            if name in HINT_FIELDS and not (self.keep_field_types and isinstance(node, ast.AnnAssign)):
                self.logic.hinted += self._hinted(value)
            else:
                self.logic.tokens.append(f"{name}=")
                self.visit(value)
        self.logic.tokens.append(")")

    def _constant(self, value: object) -> None:
        self.logic.tokens.append(ascii(value))
        if isinstance(value, str) and value.isidentifier():
            # It may reach `getattr`.
            self.logic.attributes.add(value)
        elif isinstance(value, str) and value.endswith(".sql") and (path := PACKAGE / "sql" / value).is_file():
            self.logic.tokens.append(without_comments(path.read_text("utf-8")))

    def _resolve(self, node: ast.expr) -> Definition | Module | None:
        if isinstance(node, ast.Name):
            return self.module.lookup(node.id)
        if isinstance(node, ast.Attribute) and isinstance(owner := self._resolve(node.value), Module):
            return owner.lookup(node.attr)
        return None

    def _reference(self, node: ast.Name | ast.Attribute) -> bool:
        """Write a name as what it stands for, if that is known."""
        found = self._resolve(node)
        if isinstance(found, Definition):
            self.logic.tokens.append(found.name)
            self.logic.used.append(found)
        elif isinstance(found, Module):
            self.logic.tokens.append(found.name.rpartition(".")[2])
            self.logic.used += sorted(found.definitions.values(), key=lambda definition: definition.name)
        elif isinstance(node, ast.Name):
            self.logic.tokens.append(self.module.foreign_imports.get(node.id, node.id))
        return found is not None or isinstance(node, ast.Name)

    def _hinted(self, hint: ast.AST) -> Iterator[Definition]:
        for node in ast.walk(hint):
            if isinstance(node, ast.Name | ast.Attribute) and isinstance(found := self._resolve(node), Definition):
                yield found
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                with suppress(SyntaxError):
                    yield from self._hinted(ast.parse(node.value, mode="eval"))
