"""A publication together with the inputs behind it, from its workspace or from a bundle."""

import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from shutil import copyfileobj

from ...core.errors import Refused
from ...core.params import Params
from ...core.workspace import ARCHIVE, Workspace
from ...models.bands.flags import blocking, split_flags
from ...models.errors import StrikebandError
from ..ingest.archive import Arrival
from ..query.queries import Row
from ..readers.files.raw_file import MEGABYTE
from ..storage.store import Store
from ..versioning.own_files import RETRACTIONS
from ..versioning.pinned import PinnedStore
from ..versioning.publication import ID, MANIFEST, Publication, Retraction, read_publication
from ..versioning.records import read_record
from .inputs import Target, arrival_of, up_to

MAX_PUBLICATION_MB = 256
MAX_BUNDLE_MB = 65_536


@dataclass(frozen=True)
class Evidence:
    """A publication with access to the archived files and pinned tables behind it.

    `path_of` finds an archived file. `pinned` is None for a bundle, which has no tables.
    """

    publication: Publication
    path_of: Callable[[str], Path]
    pinned: PinnedStore | None

    @property
    def retraction(self) -> Retraction | None:
        """The publication's retraction, if its workspace records one. A bundle cannot tell."""
        record = read_record(self.pinned.workspace, RETRACTIONS, Retraction) if self.pinned else []
        return next((each for each in record if each.publication == self.publication.id), None)

    def target(self, product: str) -> Target:
        """Return the trade date, product and model of one product's published fits."""
        return Target(self.publication.manifest.trade_date, product, self.publication.manifest.model)

    def params(self, product: str) -> Params:
        """Parse the parameters that a product's bands were published with."""
        return self.publication.params(product)

    def published_rows(self, product: str, rows: Sequence[Row]) -> list[Row]:
        """Keep a product's rows of `fits` or `bands` for the months that were neither cut off nor withheld."""
        manifest = self.publication.manifest
        asked = up_to(manifest.products[product].last_month, rows)
        return [row for row in asked if row["contract_month"] not in manifest.months_withheld(product)]

    def blocking(self, band: Row) -> list[str]:
        """List the flags that blocked a band or an average when it was published, whatever their grade is today."""
        flags, product = split_flags(band["flags"]), band["product"]
        if (recorded := self.publication.manifest.products[product].blocking) is not None:
            return sorted(flags.intersection(recorded))
        # Format 3 made `fallback_rate` a note, and made `high_ovx` block.
        also = {"fallback_rate", *self.params(product).bands.block}
        return blocking(flags - ({"high_ovx"} - also), band["model"], also)

    def arrivals(self, products: Sequence[str]) -> list[Arrival]:
        """List the ingested files behind these products' bands."""
        numbers = {number for code in products for number in self.publication.manifest.products[code].arrivals}
        return [arrival_of(record) for record in self.publication.sources if record["arrival"] in numbers]

    def replayed(self, products: Sequence[str]) -> AbstractContextManager[Store]:
        """Recompute these products from the archived files, and open the result as a temporary store.

        The products must share their parameters.
        """
        from .replay import replay

        return replay(list(map(self.target, products)), self.params(products[0]), self.arrivals(products), self.path_of)

    def tables(self, product: str) -> AbstractContextManager[Store]:
        """Open the tables behind a product's bands: the pinned ones if they hold its fits, or else recomputed ones."""
        stored = self.publication.manifest.products[product].stored
        return nullcontext(self.pinned) if self.pinned and stored else self.replayed([product])


def of_workspace(workspace: Workspace, name: str) -> Evidence:
    """Load the evidence for a workspace's publication, trusting its pins only if the manifest matches the id."""
    publication = read_publication(workspace, name)
    sealed = MANIFEST not in dict(publication.faults())
    pinned = PinnedStore(workspace, publication.manifest.pins if sealed else {})
    return Evidence(publication, pinned.path, pinned)


def write_bundle(evidence: Evidence, path: Path) -> None:
    """Write a zip of the publication's folder and, under it, the archived files that its bands were made from."""
    publication = evidence.publication.require_intact()
    if path.exists():
        raise StrikebandError(f"{path} already exists: name another file, or remove it")
    aside = path.with_name(f".{path.name}.partial")
    try:
        with zipfile.ZipFile(aside, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as bundle:
            for name, data in publication.files.items():
                if name == MANIFEST or name in publication.manifest.files:
                    bundle.writestr(f"{publication.id}/{name}", data)
            for name in dict.fromkeys(
                entry.archive_path for entry in evidence.arrivals([*publication.manifest.products])
            ):
                bundle.write(evidence.path_of(name), f"{publication.id}/{name}")
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)


@contextmanager
def of_bundle(path: Path) -> Iterator[Evidence]:
    """Unpack a bundle into a temporary folder and yield its evidence, refusing a damaged or oversized zip."""
    with tempfile.TemporaryDirectory(prefix="strikeband-") as folder:
        try:
            with zipfile.ZipFile(path) as bundle:
                publication, archived = _unpack(bundle, path.name, Path(folder))
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, UnicodeError) as error:
            raise Refused(path.name, f"is altered, or not a bundle ({error}): ask its sender for it again") from None
        yield Evidence(publication, lambda name: archived.get(name, Path(folder, "missing")), None)


def _unpack(bundle: zipfile.ZipFile, file: str, folder: Path) -> tuple[Publication, dict[str, Path]]:
    """Read a bundle's publication, and extract its archived files into `folder`.

    The files are numbered, so that no name from the bundle becomes a path.
    """
    members = [member for member in bundle.infolist() if not member.is_dir()]
    ids = {found[0] for member in members if (found := ID.fullmatch(member.filename.partition("/")[0]))}
    if len(ids) != 1:
        raise Refused(file, "is not a bundle: make one with `strikeband audit ID --bundle`")
    name = ids.pop()
    inside = {each.filename.removeprefix(f"{name}/"): each for each in members if each.filename.startswith(f"{name}/")}
    own = {part: member for part, member in inside.items() if not part.startswith(f"{ARCHIVE}/")}
    for group, limit in ((own, MAX_PUBLICATION_MB), (inside, MAX_BUNDLE_MB)):
        if sum(member.file_size for member in group.values()) > limit * MEGABYTE:
            raise Refused(file, f"unpacks to more than the limit of {limit:,} MB: audit it in its own workspace")
    archived = {part: folder / str(number) for number, part in enumerate(inside) if part not in own}
    for part, copy in archived.items():
        with bundle.open(inside[part]) as source, copy.open("wb") as target:
            copyfileobj(source, target)
    return Publication(name, {part: bundle.read(member) for part, member in own.items()}), archived
