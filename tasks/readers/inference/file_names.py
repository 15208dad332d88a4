"""Infers a table's product, contract and contents from the names of its file, folders and sheet."""

import re
from collections.abc import Callable, Iterable
from typing import TypeVar

from ....core.params import Params
from ..cells.spellings import parse_contract
from ..files.document import Document
from ..files.sheet import Header

T = TypeVar("T")
VOL_WORDS = {"vol", "vols", "iv", "ivol", "volatility", "volatilities", "surface", "smile", "smiles"}


def words(text: str) -> list[str]:
    """Split text into lower-case runs of letters and digits."""
    return re.findall(r"[a-z0-9]+", text.lower())


def own_names(header: Header, document: Document) -> list[str]:
    """Return a table's title, sheet name and file name, most specific first."""
    return [header.title, header.sheet.name, document.name]


def path_names(header: Header, document: Document) -> list[str]:
    """Return a table's title, sheet name, file name and folder names, most specific first."""
    return [*own_names(header, document), *reversed(document.folder.split("/"))]


def first_named(names: Iterable[str], meanings: Callable[[str], Iterable[T | None]]) -> T | None:
    """Return what `meanings` finds in the first name where it finds anything.

    The result is None if that name has several different meanings, or if no name has any.
    """
    for name in names:
        if found := {meaning for meaning in meanings(name) if meaning is not None}:
            return found.pop() if len(found) == 1 else None
    return None


def speaks_of_vols(header: Header, document: Document) -> bool:
    """Tell whether a table's title, sheet name, file name or header mentions volatility."""
    return any(VOL_WORDS.intersection(words(name)) for name in (*own_names(header, document), *header.cells))


def products_in(text: str, params: Params) -> list[str]:
    """Return the codes of the defined products that a text mentions.

    A mention is a code (`CL`, or `CLA` for the active contract), a contract (`CLZ20`) or the first word of the
    product's name.
    """
    found = set(words(text))
    roots = {contract[0] for word in found if (contract := parse_contract(word))}
    return [
        code
        for code, product in params.products.items()
        if code in roots or found & {code.lower(), f"{code.lower()}a", *words(product.name)[:1]}
    ]


def months_in(text: str) -> list[str]:
    """Return the contract months that a text mentions, as YYYY-MM, ignoring full dates."""
    text = re.sub(r"\d{4}[-_.]?\d\d[-_.]?\d\d|\d\d[-_.]\d\d[-_.]\d{2,4}", " ", text)
    spelled = re.findall(r"(?<!\d)\d{4}[-_]\d\d(?!\d)|(?<![A-Za-z])[A-Za-z]{3,9}[ -]\d{2,4}(?!\d)", text)
    candidates = [*(part.replace("_", "-") for part in spelled), *(word for word in words(text) if len(word) > 2)]
    return [
        contract[1] for part in candidates if not re.fullmatch(r"\d{5}", part) and (contract := parse_contract(part))
    ]


def named_by_path(document: Document, params: Params) -> tuple[str | None, str | None]:
    """Return the product named by a file or its folders, and the contract code in its name.

    Either is None if it is absent or ambiguous.
    """
    # In a folder's name, two lower-case letters are as likely to be someone's initials.
    folders = re.sub(r"(?<![A-Za-z])[a-z]{2}(?![A-Za-z])", " ", document.folder).split("/")
    product = first_named([document.name, *reversed(folders)], lambda name: products_in(name, params))
    codes = [word for word in words(document.name) if (found := parse_contract(word)) and found[0] in params.products]
    return product, codes[0] if len(codes) == 1 else None
