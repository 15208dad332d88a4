"""What the names of a file, its folders and its sheets say about the contents."""

import re
from collections.abc import Callable, Iterable
from typing import TypeVar

from ...core.params import Params
from .document import Document
from .sheet import Header
from .spellings import parse_contract

T = TypeVar("T")
VOL_WORDS = {"vol", "vols", "iv", "ivol", "volatility", "volatilities", "surface", "smile", "smiles"}


def words(text: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", text.lower())


def own_names(header: Header, document: Document) -> list[str]:
    """From the nearest to the table outwards: its titles, its sheet and its file."""
    return [header.title, header.sheet.name, document.name]


def path_names(header: Header, document: Document) -> list[str]:
    return [*own_names(header, document), *reversed(document.folder.split("/"))]


def first_named(names: Iterable[str], meanings: Callable[[str], Iterable[T | None]]) -> T | None:
    """The meaning of the first name that has any, unless it has several."""
    for name in names:
        if found := {meaning for meaning in meanings(name) if meaning is not None}:
            return found.pop() if len(found) == 1 else None
    return None


def speaks_of_vols(header: Header, document: Document) -> bool:
    return any(VOL_WORDS.intersection(words(name)) for name in (*own_names(header, document), *header.cells))


def products_in(text: str, params: Params) -> list[str]:
    """By code (`CL`, or `CLA` for the active contract), by contract (`CLZ20`), or by its name's first word."""
    found = set(words(text))
    roots = {contract[0] for word in found if (contract := parse_contract(word))}
    return [
        code
        for code, product in params.products.items()
        if code in roots or found & {code.lower(), f"{code.lower()}a", *words(product.name)[:1]}
    ]


def months_in(text: str) -> list[str]:
    """A whole date in a name is not a contract month."""
    text = re.sub(r"\d{4}[-_.]?\d\d[-_.]?\d\d|\d\d[-_.]\d\d[-_.]\d{2,4}", " ", text)
    spelled = re.findall(r"(?<!\d)\d{4}[-_]\d\d(?!\d)|(?<![A-Za-z])[A-Za-z]{3,9}[ -]\d{2,4}(?!\d)", text)
    candidates = [*(part.replace("_", "-") for part in spelled), *(word for word in words(text) if len(word) > 2)]
    return [
        contract[1] for part in candidates if not re.fullmatch(r"\d{5}", part) and (contract := parse_contract(part))
    ]


def named_by_path(document: Document, params: Params) -> tuple[str | None, str | None]:
    """The product that a file's name or folders give, and the contract's code if the name holds one."""
    # In a folder's name, two lower-case letters are as likely to be someone's initials.
    folders = re.sub(r"(?<![A-Za-z])[a-z]{2}(?![A-Za-z])", " ", document.folder).split("/")
    product = first_named([document.name, *reversed(folders)], lambda name: products_in(name, params))
    codes = [word for word in words(document.name) if (found := parse_contract(word)) and found[0] in params.products]
    return product, codes[0] if len(codes) == 1 else None
