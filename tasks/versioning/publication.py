"""Read, check, list and tag the files of publications.

A publication's id is the hash of its manifest, and the manifest holds the hash of each other file.
"""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Self

from pydantic import BaseModel, Field, ValidationError

from ...core import params_file
from ...core.params import Params
from ...core.workspace import FORMAT, PUBLICATIONS, Workspace
from ...models.errors import StrikebandError
from ..storage.spreadsheet import csv_text
from .git import Git
from .own_files import RETRACTIONS
from .records import Decision, read_record

MANIFEST, SOURCES = "manifest.json", "sources.json"
BANDS_CSV, BANDS_JSON, CHART = "bands.csv", "bands.json", "chart.png"
AVERAGES_CSV, AVERAGES_JSON = "averages.csv", "averages.json"
# The names that a publication's files can have.
FILES = (MANIFEST, SOURCES, CHART, "bands.*", "averages.*", "params*.yaml")
# The letter keeps a spreadsheet from taking an id for a number.
ID = re.compile(r"p[0-9a-f]{10}")
TAG_PREFIX = "publication/"
# Another processor or maths library rounds differently, and an optimiser carries that into a few more digits.
TOLERANCE = 1e-6


class CodeVersion(BaseModel):
    """The release, the revisions of the readers and the model, and the library versions behind a result."""

    release: str
    readers: str
    models: str
    libraries: dict[str, str]


class ProductEntry(BaseModel):
    """One product's part of a manifest: its parameter file, source files, MLflow run and model version.

    `stored` is false if the bands were computed in a scratch folder, with a production version's parameters.
    `last_month` is the last contract month published, or None if all were. `blocking` are those of its flags that
    blocked a band or an average at the time, which formats 1 and 2 did not record.
    """

    params_file: str
    arrivals: list[int]
    stored: bool
    mlflow_run: str | None
    model_version: str
    production_version: str | None = None
    last_month: str | None = None
    blocking: list[str] | None = None


class Withheld(BaseModel):
    """A contract month that a publication leaves out, with the flags that block it or else why it has no band."""

    product: str
    contract_month: str
    flags: list[str]
    reason: str


class Retraction(Decision):
    """The decision to withdraw a publication from standing, with its reason."""

    publication: str
    note: str

    def __str__(self) -> str:
        return f"{self.at} by {self.by}: {self.note}"


class Manifest(BaseModel):
    """The record of what a publication holds and what produced it, with the SHA-256 of each of its other files.

    `commit` is the workspace's, and `source_commit` Strikeband's own. `checks` names, by table, the faults for which
    rows were checked. `months`, `withhold` and `production` are as it was asked for. Release 0.1.0 recorded nothing
    after `files`. `retraction` is no part of the file: `manifests` adds it from the workspace's record.
    """

    format: int = FORMAT
    trade_date: date
    model: str
    published_at: str
    corrects: list[str]
    note: str
    allowed: list[str]
    flags: list[str]
    commit: str
    pins: dict[str, str]
    code: CodeVersion
    products: dict[str, ProductEntry] = Field(min_length=1)
    files: dict[str, str]
    withheld: list[Withheld] = []
    months: int | None = None
    withhold: bool = False
    production: bool = False
    source_commit: str | None = None
    published_by: str | None = None
    workspace: str | None = None
    checks: dict[str, list[str]] = {}
    retraction: Retraction | None = Field(default=None, exclude=True)
    averages_revision: int = 1

    def months_withheld(self, product: str) -> set[str]:
        """Return the contract months of a product that are left out."""
        return {entry.contract_month for entry in self.withheld if entry.product == product}


def sha256(data: bytes) -> str:
    """Return the SHA-256 of some bytes, in hexadecimal."""
    return hashlib.sha256(data).hexdigest()


def id_of(manifest: bytes) -> str:
    """Return a publication's id: `p` and the first ten hexadecimal digits of its manifest's SHA-256."""
    return f"p{sha256(manifest)[:10]}"


def as_json(value: Any) -> bytes:
    """Encode a value as a publication's JSON, with dates as text and NaN refused."""
    return json.dumps(value, indent=1, default=str, allow_nan=False).encode() + b"\n"


def bands_csv(bands: Sequence[Mapping[str, Any]]) -> bytes:
    """Encode bands as CSV, with the columns of the first row."""
    return csv_text(list(bands[0]), [list(row.values()) for row in bands]).encode()


@dataclass(frozen=True)
class Publication:
    """A publication's id and the bytes of its files, by name."""

    id: str
    files: Mapping[str, bytes]

    @cached_property
    def manifest(self) -> Manifest:
        """The parsed manifest, not yet checked against the id."""
        return parse_manifest(self.id, self.files.get(MANIFEST, b""))

    @property
    def seal(self) -> str:
        """The manifest's whole SHA-256, of which the id is the start."""
        return sha256(self.files[MANIFEST])

    @property
    def own_files(self) -> dict[str, bytes]:
        """The files that the manifest lists and then the manifest, without any that a user has put beside them."""
        return {name: self.files[name] for name in (*self.manifest.files, MANIFEST)}

    @cached_property
    def bands(self) -> list[dict[str, Any]]:
        """The published bands, one row for each product, contract month and level."""
        return list(json.loads(self.files[BANDS_JSON]))

    @cached_property
    def averages(self) -> list[dict[str, Any]]:
        """The published bands for average prices. An early release published none, and no file of them."""
        return list(json.loads(self.files[AVERAGES_JSON])) if AVERAGES_JSON in self.manifest.files else []

    @cached_property
    def sources(self) -> list[dict[str, Any]]:
        """The records of the ingested files behind the bands."""
        return list(json.loads(self.files[SOURCES]))

    def bands_of(self, product: str) -> list[dict[str, Any]]:
        """Return one product's published bands."""
        return [row for row in self.bands if row["product"] == product]

    def averages_of(self, product: str) -> list[dict[str, Any]]:
        """Return one product's published averages."""
        return [row for row in self.averages if row["product"] == product]

    def params(self, product: str) -> Params:
        """Parse the parameters that a product's bands were made with."""
        return params_file.from_text(self.files[self.manifest.products[product].params_file].decode()).params

    def faults(self, tagged_in: Workspace | None = None) -> dict[str, str]:
        """Say which files are "missing" or "altered", by the id and the manifest, and by any workspace's git tag."""
        if id_of(self.files.get(MANIFEST, b"")) != self.id:
            names = [MANIFEST]
        else:
            held = {name: sha256(data) for name, data in self.files.items()}
            names = [name for name, digest in self.manifest.files.items() if held.get(name) != digest]
        if tagged_in:
            git, folder = Git(tagged_in.root), f"{TAG_PREFIX}{self.id}:{PUBLICATIONS}/{self.id}"
            tagged = git.run("ls-tree", "--name-only", folder).stdout.decode().splitlines()
            names[:0] = [name for name in tagged if self.files.get(name) != git.read(f"{folder}/{name}")]
        return {name: "altered" if name in self.files else "missing" for name in names}

    def require_intact(self) -> Self:
        """Return this publication, or raise if any of its files is missing or altered."""
        if faults := [f"{name} is {fault}" for name, fault in self.faults().items()]:
            raise StrikebandError(f"publication {self.id}: {', '.join(faults)}: {how_to_restore(self.id)}")
        return self


def how_to_restore(name: str) -> str:
    """Return the advice, for an error message, on restoring a publication's files from its git tag."""
    return f"in its workspace, `git checkout {TAG_PREFIX}{name} -- {PUBLICATIONS}/{name}` restores it"


def parse_manifest(name: str, data: bytes) -> Manifest:
    """Parse a manifest, raising if it is missing, damaged or in a newer format than this release reads."""
    try:
        manifest = Manifest.model_validate_json(data)
    except ValidationError:
        raise StrikebandError(f"publication {name}: {MANIFEST} is missing or damaged: {how_to_restore(name)}") from None
    if manifest.format > FORMAT:
        raise StrikebandError(f"publication {name} was made by a newer release: upgrade Strikeband")
    return manifest


def _folders(workspace: Workspace) -> set[str]:
    return {path.name for path in (workspace / PUBLICATIONS).glob("*") if ID.fullmatch(path.name)}


def _tagged(workspace: Workspace) -> set[str]:
    return {tag.removeprefix(TAG_PREFIX) for tag in Git(workspace.root)("tag", "--list", f"{TAG_PREFIX}*").split()}


def read_publication(workspace: Workspace, name: str) -> Publication:
    """Read a publication's files without checking them, and raise if it has neither a folder nor a tag."""
    if name not in _folders(workspace) | _tagged(workspace):
        raise StrikebandError(f"there is no publication {name!r} here: `strikeband publications` lists them")
    files = (path for path in (workspace / PUBLICATIONS / name).glob("*") if path.is_file())
    return Publication(name, {path.name: path.read_bytes() for path in files})


def manifests(workspace: Workspace) -> dict[str, Manifest]:
    """Return every publication's manifest by id, oldest first.

    A manifest that was lost or altered is read from the commit that made it.
    """
    found, retracted = {}, {each.publication: each for each in read_record(workspace, RETRACTIONS, Retraction)}
    for name in _folders(workspace) | _tagged(workspace):
        path = workspace / PUBLICATIONS / name / MANIFEST
        data = path.read_bytes() if path.is_file() else b""
        if id_of(data) != name:
            data = Git(workspace.root).read(f"{TAG_PREFIX}{name}:{PUBLICATIONS}/{name}/{MANIFEST}") or b""
        found[name] = parse_manifest(name, data).model_copy(update={"retraction": retracted.get(name)})
    return dict(sorted(found.items(), key=lambda pair: pair[1].published_at))


def corrections(every: Mapping[str, Manifest]) -> dict[str, str]:
    """Map the id of each corrected publication to the id of its correction."""
    return {old: name for name, manifest in every.items() for old in manifest.corrects}


def standing(every: Mapping[str, Manifest]) -> dict[str, list[str]]:
    """Map the id of each publication that still stands for any product to those products, oldest first.

    A correction replaces the products that it holds, or the whole publication if it holds none of them. What it
    replaced does not stand again if it is retracted.
    """
    left = {name: [] if manifest.retraction else list(manifest.products) for name, manifest in every.items()}
    for manifest in every.values():
        for old in (name for name in manifest.corrects if name in every):
            overlaps = any(product in manifest.products for product in every[old].products)
            left[old] = [product for product in left[old] if overlaps and product not in manifest.products]
    return {name: products for name, products in left.items() if products}


def publication_records(workspace: Workspace) -> list[dict[str, Any]]:
    """Return the rows of `strikeband publications`, oldest first."""
    every = manifests(workspace)
    corrected = corrections(every)
    return [record_of(name, manifest, corrected.get(name)) for name, manifest in every.items()]


def record_of(name: str, manifest: Manifest, corrected_by: str | None = None) -> dict[str, Any]:
    """Summarise a manifest as one row of `strikeband publications`."""
    return {
        "id": name,
        "trade_date": manifest.trade_date,
        "model": manifest.model,
        "products": ",".join(manifest.products),
        "published_at": manifest.published_at[:19] + "Z",
        "flags": ",".join(manifest.flags),
        "corrects": ",".join(manifest.corrects) or None,
        "corrected_by": corrected_by,
        "withheld": ",".join(f"{entry.product} {entry.contract_month}" for entry in manifest.withheld) or None,
        "retracted": manifest.retraction and str(manifest.retraction),
    }


def tag_new_publications(workspace: Workspace) -> None:
    """Tag the current commit for each committed publication that has no tag yet."""
    if folders := _folders(workspace):
        for name in sorted(folders - _tagged(workspace)):
            Git(workspace.root)("tag", TAG_PREFIX + name)
