"""A publication together with the inputs behind it, from its workspace or from a bundle."""

import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from shutil import copyfileobj

from funcy import project

from ...core.workspace import ARCHIVE, Workspace, replacing
from ...models.bands.flags import blocking, split_flags
from ...models.errors import Refused, StrikebandError
from ..ingest.archive import Arrival
from ..query.queries import Row
from ..query.snapshot import Snapshot
from ..readers.files.raw_file import MEGABYTE
from ..readers.hints import Hints
from ..storage.store import Store
from ..versioning.own_files import RETRACTIONS
from ..versioning.pin import PinnedStore
from ..versioning.publication import ID, MANIFEST, Publication, Retraction, read_publication
from ..versioning.records import read_record
from .inputs import Target, in_months
from .replay import replay

# The tables of an audit, by title.
Sections = dict[str, list[Row]]
MAX_PUBLICATION_MB = 256
MAX_BUNDLE_MB = 65_536


@dataclass(frozen=True)
class Evidence(Publication):
    """A publication with access to the archived files and pinned tables behind it.

    `path_of` finds an archived file. `pinned` is None for a bundle, which has no tables.
    """

    path_of: Callable[[str], Path]
    pinned: PinnedStore | None

    @property
    def retraction(self) -> Retraction | None:
        """The publication's retraction, if its workspace records one. A bundle cannot tell."""
        record = read_record(self.pinned.workspace, RETRACTIONS, Retraction) if self.pinned else []
        return next((each for each in record if each.publication == self.id), None)

    def target(self, product: str) -> Target:
        """Return the trade date, product and model of one product's published fits."""
        return Target(self.manifest.trade_date, product, self.manifest.model)

    def published_rows(self, store: Store, name: str, product: str) -> list[Row]:
        """Read a product's rows of `fits` or `bands` for the months that were neither cut off nor withheld."""
        rows = self.target(product).rows(store, name)
        return in_months(rows, self.manifest.products[product].last_month, self.manifest.months_withheld(product))

    def snapshot(self, store: Store, product: str) -> Snapshot:
        """Return a product's fits in `store`, for just the months that were published."""
        whole = self.target(product).snapshot(store, self.params(product))
        return replace(whole, fits=self.published_rows(store, "fits", product))

    def blocking(self, band: Row) -> list[str]:
        """List the flags that blocked a band or an average when it was published, whatever their grade is today."""
        flags, product = split_flags(band["flags"]), band["product"]
        if (recorded := self.manifest.products[product].blocking) is not None:
            return sorted(flags.intersection(recorded))
        # Format 3 made `fallback_rate` a note, and made `high_ovx` block.
        also = {"fallback_rate", *self.params(product).bands.block}
        return blocking(flags - ({"high_ovx"} - also), band["model"], also)

    def arrivals(self, products: Iterable[str]) -> list[Arrival]:
        """List the ingested files behind these products' bands."""
        numbers = {number for code in products for number in self.manifest.products[code].arrivals}
        names = ("arrival", "file", "folder", "sha256", "bytes", "arrived_at", "rules")
        records = (record for record in self.sources if record["arrival"] in numbers)
        return [Arrival(**project(record, names), hints=Hints(**record["hints"])) for record in records]

    def replayed(self, products: Sequence[str]) -> AbstractContextManager[Store]:
        """Recompute these products from the archived files, and open the result as a temporary store.

        The products must share their parameters.
        """
        return replay(list(map(self.target, products)), self.params(products[0]), self.arrivals(products), self.path_of)

    def tables(self, product: str) -> AbstractContextManager[Store]:
        """Open the tables behind a product's bands: the pinned ones if they hold its fits, or else recomputed ones."""
        stored = self.manifest.products[product].stored
        return nullcontext(self.pinned) if self.pinned and stored else self.replayed([product])


def of_workspace(workspace: Workspace, name: str) -> Evidence:
    """Load the evidence for a workspace's publication, trusting its pins only if the manifest matches the id."""
    publication = read_publication(workspace, name)
    pinned = PinnedStore(workspace, {} if MANIFEST in publication.faults() else publication.manifest.pins)
    return Evidence(name, publication.files, pinned.path, pinned)


def write_bundle(evidence: Evidence, path: Path) -> None:
    """Write a zip of the publication's folder and, under it, the archived files that its bands were made from."""
    manifest = evidence.require_intact().manifest
    if path.exists():
        raise StrikebandError(f"{path} already exists: name another file, or remove it")
    with replacing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as bundle:
        for name, data in evidence.own_files.items():
            bundle.writestr(f"{evidence.id}/{name}", data)
        for name in dict.fromkeys(entry.archive_path for entry in evidence.arrivals(manifest.products)):
            bundle.write(evidence.path_of(name), f"{evidence.id}/{name}")


@contextmanager
def of_bundle(path: Path) -> Iterator[Evidence]:
    """Unpack a bundle into a temporary folder and yield its evidence, refusing a damaged or oversized zip."""
    with tempfile.TemporaryDirectory(prefix="strikeband-") as folder:
        try:
            with zipfile.ZipFile(path) as bundle:
                evidence = _unpack(bundle, path.name, Path(folder))
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, UnicodeError) as error:
            raise Refused(path.name, f"is altered, or not a bundle ({error}): ask its sender for it again") from None
        yield evidence


def _unpack(bundle: zipfile.ZipFile, file: str, folder: Path) -> Evidence:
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
    files = {part: bundle.read(member) for part, member in own.items()}
    return Evidence(name, files, lambda part: archived.get(part, folder / "missing"), None)
