"""Read, edit and check params.yaml, keeping its comments."""

import difflib
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import date
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError

from ..models.errors import Refused, StrikebandError, UsageError, setting
from ..models.market.builtin_products import BUILTIN, DEFINITIONS, find_product
from .params import Params, schema
from .resources import template
from .workspace import PARAMS

# The user may delete entries from these sections, so missing keys are not filled in from the defaults.
OPEN_SECTIONS = {"products"}


@dataclass(frozen=True)
class ParamsFile:
    """The text of a params.yaml and the validated parameters that it holds.

    `text` states every parameter, defaults included, so that the pinned file needs nothing else to define a run.
    """

    text: str
    params: Params


def parse_overrides(assignments: Sequence[str]) -> dict[str, Any]:
    """Parse `key=value` assignments into a dictionary, reading each value as YAML."""
    overrides = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise UsageError(f"--set {assignment}: write key=value, as in --set rates.fallback=0.015")
        try:
            overrides[key.strip()] = _yaml().load(value)
        except (YAMLError, ValueError) as error:
            raise UsageError(f"--set {assignment}: the value is not valid YAML; put text in quotes") from error
    return overrides


def load(path: Path | None = None, overrides: Mapping[str, Any] | None = None) -> ParamsFile:
    """Read and validate the file at `path`, or the defaults if there is none, with dotted keys overridden."""
    return from_text(_read(path) if path and path.exists() else template(PARAMS), overrides)


def from_text(original: str, overrides: Mapping[str, Any] | None = None) -> ParamsFile:
    """Validate the text of a params.yaml, after filling in missing keys and applying `overrides`."""
    return _checked(original, _Overrides(repr(overrides or {}), overrides or {}))


@dataclass(frozen=True)
class _Overrides:
    """Overrides as the key of a cache, which compares their text."""

    text: str
    values: Mapping[str, Any] = field(compare=False)


@cache
def _defaults() -> CommentedMap:
    return parse(template(PARAMS))


@lru_cache(maxsize=32)
def _checked(original: str, overrides: _Overrides) -> ParamsFile:
    """Fill in defaults, apply overrides and validate, rewriting the text only if something changed."""
    document = parse(original)
    as_written = repr(document)
    _quote_dates(document)
    if original != template(PARAMS):
        _add_missing(document, _defaults())
    _expand_builtins(document)
    for key, value in overrides.values.items():
        section, _, name = key.partition(".")
        if section == "products" and "." not in name and _asks_for_builtin(value):
            code, value = _builtin(name, setting(key))
            key = f"products.{code}"
        _assign(document, key, deepcopy(value))
        _expand_builtins(document)
    _quote_dates(document)
    try:
        params = schema().model_validate(document)
    except ValidationError as error:
        faults = dict.fromkeys(_explain(fault, document, overrides.values) for fault in error.errors())
        raise StrikebandError("\n".join(faults)) from None
    return ParamsFile(original if repr(document) == as_written else dump(document), params)


def dump(document: CommentedMap) -> str:
    """Write a parsed params.yaml as text, with its comments."""
    text = io.StringIO()
    _yaml().dump(document, text)
    return text.getvalue()


def overlap(key: str, other: str) -> bool:
    """Tell whether two dotted keys are the same, or one lies inside the other."""
    return f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.")


def flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Yield each value of a nested mapping as (dotted key, text), writing anything but a string as JSON.

    A mapping whose key ends in `exceptions` is kept as one value.
    """
    for key, value in section.items():
        if isinstance(value, dict) and not key.endswith("exceptions"):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value if isinstance(value, str) else json.dumps(value)


def _yaml() -> YAML:
    yaml = YAML()
    yaml.preserve_quotes = True
    yaml.width = 200
    yaml.representer.add_representer(type(None), lambda to, _: to.represent_scalar("tag:yaml.org,2002:null", "null"))
    return yaml


def _read(path: Path) -> str:
    data = path.read_bytes()
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise Refused(PARAMS, "is not UTF-8: save it as UTF-8", data.count(b"\n", 0, error.start) + 1) from None


def parse(text: str) -> CommentedMap:
    """Parse the text of a params.yaml, keeping its comments and checking none of its values."""
    try:
        document = _yaml().load(text)
    except (YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"is not valid YAML ({getattr(error, 'problem', error)}): mend the line"
        raise Refused(PARAMS, cause, mark.line + 1 if mark else None) from None
    if not isinstance(document, CommentedMap):
        raise Refused(PARAMS, "holds no `key: value` lines: restore it with `git checkout params.yaml`")
    return document


def _quote_dates(node: Any) -> None:
    """Turn dates into strings in place. DVC cannot read a params file that holds a bare date."""
    if isinstance(node, dict | list):
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            if isinstance(node[key], date):
                node[key] = node[key].isoformat()
            _quote_dates(node[key])


def _add_missing(document: dict[Any, Any], defaults: Mapping[str, Any]) -> None:
    """Copy missing keys from the defaults into the document."""
    for key, default in defaults.items():
        if key not in document:
            document[key] = deepcopy(default)
        elif key not in OPEN_SECTIONS and isinstance(default, dict) and isinstance(document[key], dict):
            _add_missing(document[key], default)


def _asks_for_builtin(value: Any) -> bool:
    return isinstance(value, str) and value.lower().replace("-", "") == "builtin"


def switching_on(product: str | None, path: Path | None, overrides: Mapping[str, Any]) -> Mapping[str, Any]:
    """Add to `overrides` the switch of a built-in product that the user named for a file, if it is off."""
    code = load(path, overrides).params.switched_off_named(product or "")
    return {**overrides, f"products.{code}": "builtin"} if code else overrides


def builtin_code(name: str, where: str) -> str:
    """Return the code of the shipped product that goes by `name`, or raise an error that starts with `where`."""
    shipped = load().params.products | BUILTIN
    if (code := find_product(name, shipped)) is None:
        raise StrikebandError(
            f"{where}: {name!r} is not one of the built-in products ({', '.join(shipped)}): "
            "choose one of them, or define it in full under `products` in params.yaml"
        )
    return code


def _builtin(name: str, where: str) -> tuple[str, CommentedMap]:
    """Return the code and the full definition of the shipped product that goes by `name`."""
    code = builtin_code(name, where)
    if code not in DEFINITIONS:
        return code, deepcopy(_defaults()["products"][code])
    return code, CommentedMap((key, on_one_line(value)) for key, value in DEFINITIONS[code].items())


def on_one_line(value: Any) -> Any:
    """Copy a list or a mapping so that it is written in brackets."""
    if not isinstance(value, dict | list | tuple):
        return value
    node = CommentedMap(deepcopy(dict(value))) if isinstance(value, dict) else CommentedSeq(list(value))
    node.fa.set_flow_style()
    return node


def _expand_builtins(document: CommentedMap) -> None:
    """Replace each product that is given as `builtin` with its definition."""
    products = document.get("products")
    if not isinstance(products, dict):
        return
    for name in [name for name, value in products.items() if _asks_for_builtin(value)]:
        where = f"{PARAMS}, `{name}: builtin`"
        code, definition = _builtin(str(name), where)
        if code != name:
            if code in products:
                raise StrikebandError(f"{where}: {code} is there already: remove one of the two")
            del products[name]
        products[code] = definition


def _assign(document: CommentedMap, key: str, value: Any) -> None:
    """Set a dotted key in the document. A value that is there already keeps its spelling and its comments."""
    *sections, last = key.split(".")
    node = document
    for section in sections:
        node = node.setdefault(section, CommentedMap())
        if not isinstance(node, dict):
            raise StrikebandError(f"{setting(key)}: `{section}` is a value, and has no keys of its own")
    if isinstance(value, list | tuple):
        value = on_one_line(value)
    if last not in node or node[last] != value or isinstance(value, bool) != isinstance(node[last], bool):
        node[last] = value


def _explain(fault: Mapping[str, Any], document: CommentedMap, overrides: Mapping[str, Any]) -> str:
    """Turn one Pydantic error into a message that names the key, and the `--set` or the line that it came from."""
    path, line = [], None
    node: Any = document
    default: Any = _defaults()
    siblings: list[str] = []
    for step in fault["loc"]:
        if not isinstance(node, dict):
            break
        path.append(str(step))
        if isinstance(node, CommentedMap) and step in (node.lc.data or {}):
            line = node.lc.key(step)[0] + 1
        siblings = list(default) if isinstance(default, dict) else []
        node, default = node.get(step), default.get(step) if isinstance(default, dict) else None
    key = ".".join(path)

    if fault["type"] == "extra_forbidden":
        close = difflib.get_close_matches(path[-1], siblings, n=1)
        cure = f"did you mean `{'.'.join([*path[:-1], close[0]])}`?" if close else "remove it"
        cause = f"`{key}` is an unknown key: {cure}"
    elif fault["type"] == "missing":
        cause = f"`{key}` is missing: add it"
    elif fault["type"] == "value_error":
        cause = f"{f'`{key}` ' if key else ''}{fault['ctx']['error']}"
    else:
        cause = f"`{key}` is {fault['input']!r}: {fault['msg'][0].lower()}{fault['msg'][1:]}"
    typed = [name for name in overrides if key and overlap(name, key)]
    return f"{setting(typed[0])}: {cause}" if typed else str(Refused(PARAMS, cause, line))
