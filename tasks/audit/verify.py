"""Verify a publication: check that every byte is as it was pinned, and that the inputs still give its bands."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from funcy import group_by, omit

from ...core.messages import counted, few
from ...core.workspace import ARCHIVE
from ...models import paths
from ...models.bands.flags import split_flags
from ...models.errors import StrikebandError
from ..ingest.archive import TAKE_ORIGINAL, read_arrivals, sha256_of
from ..query.averages import COLUMNS
from ..query.queries import Row
from ..storage import journal
from ..storage.stamps import is_intact
from ..storage.store import Store
from ..storage.tables import STAGE_FOLDERS
from ..versioning import publication as files
from ..versioning.lineage import how_to_install, present_code
from ..versioning.pin import RECOVER, PinnedStore, cache_file, current_pins, fault_of
from ..versioning.publication import TOLERANCE, CodeVersion
from .averages import average_files, average_rows
from .compare import BandKey, by_band, move_beyond_rounding
from .evidence import Evidence

LISTED = 8
# The columns that say how far to trust a band, and not where it lies.
JUDGEMENTS = ("flags", "usable", "lower_error", "upper_error", "lower_min", "lower_max", "upper_min", "upper_max")
# The paths are seeded, but another processor or SciPy may draw others. Between seeds, the bounds of real averages moved
# by up to 0.001 / √(1 − level) of their band's width.
SAMPLING_ERROR = 0.0015


@dataclass(frozen=True)
class Check:
    """The outcome of one check: the `differences` that it found, and the `passed` text to show if there are none."""

    name: str
    passed: str
    differences: Sequence[str]

    def record(self) -> Row:
        """Return the check as a row of the report."""
        detail = few(self.differences, LISTED, "; ") or self.passed
        return {"check": self.name, "result": "FAILED" if self.differences else "ok", "detail": detail}


def verify(evidence: Evidence) -> list[Check]:
    """Check a publication's files, then its inputs, then its bands by recomputing them.

    The checks stop at the first that fails, since each rests on the one before.
    """
    checks = []
    for make in (_publication, _inputs, _recomputed):
        checks.append(make(evidence))
        if checks[-1].differences:
            break
    return checks


def _publication(evidence: Evidence) -> Check:
    """Check the publication's files against its id and its git tag, and its CSV against its JSON."""
    faults = evidence.faults(evidence.pinned.workspace if evidence.pinned else None)
    found = [f"{name} is {fault}" for name, fault in faults.items()]
    if not found and files.bands_csv(evidence.bands) != evidence.files[files.BANDS_CSV]:
        found.append(f"{files.BANDS_CSV} disagrees with {files.BANDS_JSON}")
    if not found and files.AVERAGES_JSON in evidence.manifest.files:
        table = evidence.files.get(files.AVERAGES_CSV, b"")
        # An earlier release wrote fewer columns.
        columns = [name for name in COLUMNS if name.encode() in table]
        if average_files(evidence.averages, columns)[files.AVERAGES_CSV] != table:
            found.append(f"{files.AVERAGES_CSV} disagrees with {files.AVERAGES_JSON}")
    cure = [files.how_to_restore(evidence.id)] if found else []
    return Check("publication", f"{counted(len(evidence.files), 'file')} match the id", found + cure)


def _inputs(evidence: Evidence) -> Check:
    """Check the pinned files against DVC's digests, and the source files against their SHA-256."""
    arrivals = evidence.arrivals(evidence.manifest.products)
    passed = f"{counted(len(arrivals), 'source file')} by SHA-256"
    if evidence.pinned:
        try:
            found = list(_pinned_faults(evidence.pinned))
        except StrikebandError as error:
            found = [str(error)]
        if found:
            return Check("inputs", "", found)
        passed += f", and {counted(len(evidence.pinned.digests), 'pinned file')} by DVC's digest"
    copies = [(entry, evidence.path_of(entry.archive_path)) for entry in arrivals]
    found = [
        f"{entry.file} ({entry.archive_path}) is {'altered' if path.is_file() else 'missing'}"
        for entry, path in copies
        if not path.is_file() or sha256_of(path) != entry.sha256
    ]
    return Check("inputs", passed, found)


def _pinned_faults(pinned: PinnedStore) -> Iterator[str]:
    """Describe each pinned file that is damaged in DVC's cache, or in a working copy that no later run replaced."""
    workspace = pinned.workspace
    known = {entry.archive_path: f"{entry.file} ({entry.archive_path})" for entry in read_arrivals(Store(workspace))}

    def drifted() -> list[str]:
        if journal.unfinished_note(workspace):
            return []
        return [folder for stage, folder in STAGE_FOLDERS.items() if not is_intact(Store(workspace), stage)]

    folders = journal.read_consistently(workspace, drifted)
    present = PinnedStore(workspace, current_pins(workspace)).digests if folders else {}
    for name, digest in pinned.digests.items():
        in_use = name.startswith(f"{ARCHIVE}/") or (name.startswith(tuple(folders)) and present.get(name) == digest)
        is_altered, title = in_use and fault_of(workspace / name, digest) == "altered", known.get(name, name)
        in_cache = fault_of(cache_file(workspace, digest), digest)
        if is_altered and in_cache:
            cure = TAKE_ORIGINAL if name in known else "`strikeband run` rebuilds it from the archive"
            yield f"{title} is altered in the workspace, and {in_cache} in DVC's cache: {cure}"
        elif is_altered:
            yield f"{title} is altered in the workspace: `dvc checkout --force` restores it"
        elif in_cache:
            yield f"{title} is {in_cache} in DVC's cache: {RECOVER}"


def _recomputed(evidence: Evidence) -> Check:
    """Check that the source files still give the published bands, to within `TOLERANCE`."""
    manifest, frozen, rows, averages = evidence.manifest, evidence.averages, [], []
    for products in group_by(lambda code: manifest.products[code].params_file, manifest.products).values():
        with evidence.replayed(products) as store:
            for product in products:
                rows += evidence.published_rows(store, "bands", product)
                if frozen and evidence.target(product).rows(store, "fits"):
                    averages += average_rows(evidence.snapshot(store, product), evidence.params(product), quietly=True)
    rows, averages = json.loads(files.as_json([rows, averages]))
    published, again = by_band(evidence.bands), by_band(rows)
    then, now = manifest.code, present_code(manifest.model)
    # Another release may judge the same numbers differently, which does not make them wrong.
    judged = JUDGEMENTS if then.models != now.models else ()
    if judged:
        # It may also fill months that the publishing release left out.
        again = {key: row for key, row in again.items() if key in published or "filled_month" not in row["flags"]}
    is_compared = bool(frozen) and manifest.averages_revision == paths.REVISION
    sides = (published | by_band(frozen), again | by_band(averages)) if is_compared else (published, again)
    numbers = [{key: omit(row, judged) for key, row in each.items()} for each in sides]
    found = [text for key in sides[0] | sides[1] for text in _differences(key, *(each.get(key) for each in numbers))]
    if found and then != now:
        found[:0] = _under_other_code(evidence, now, list(again.values()))
    within = f"within {TOLERANCE:g}" + (", or for an average its sampling error" if is_compared else "")
    exact = "exactly" if numbers[0] == numbers[1] else within
    counts = counted(len(published), "band") + (f" and {counted(len(frozen), 'average')}" if is_compared else "")
    passed = f"{counts} recomputed from the source files, and equal {exact}"
    if frozen and not is_compared:
        move = move_beyond_rounding(frozen, averages).text
        passed += f"; its averages are by an earlier method, and by today's {move}"
    if not found and (added := _flags_added(published, again)):
        passed += f"; this release would also flag {', '.join(added)}"
    return Check("bands", passed, found)


def _under_other_code(evidence: Evidence, now: CodeVersion, again: Sequence[Row]) -> list[str]:
    """Say what differs from the code that made a publication, how far its bands move, and how to verify it."""
    then = evidence.manifest.code
    before, after = (
        {"the readers' revision": code.readers, "the model's revision": code.models} | code.libraries
        for code in (then, now)
    )
    others = [f"{name} ({old}, now {after[name]})" for name, old in before.items() if after.get(name, old) != old]
    bundle = f"{evidence.id}.zip"
    # An older release cannot open a workspace that a newer one has upgraded, but it can open a bundle.
    first = f"write a bundle with `strikeband audit {evidence.id} --bundle`, then " if evidence.pinned else ""
    return [
        "the publication and its pinned data are intact, but other code made it",
        f"what differs: {', '.join(others) or f'the release ({then.release}, now {now.release})'}",
        f"with the installed code {move_beyond_rounding(evidence.bands, again).text}",
        f"to verify it, {first}{how_to_install(evidence.manifest)}, and there `strikeband audit {bundle} --verify`",
    ]


def _flags_added(published: Mapping[BandKey, Row], again: Mapping[BandKey, Row]) -> list[str]:
    """List the flags that the recomputed bands have and the published ones lacked."""
    pairs = ((split_flags(again[key]["flags"]), split_flags(row["flags"])) for key, row in published.items())
    return sorted({flag for new, old in pairs for flag in new - old})


def _differences(key: BandKey, published: Row | None, again: Row | None) -> Iterator[str]:
    band = " ".join(map(str, key))
    if published is None or again is None:
        yield f"{band} is {'published but not recomputed' if published else 'recomputed but not published'}"
        return
    sampling_error = SAMPLING_ERROR / math.sqrt(1 - published["level"]) * (published["upper"] - published["lower"])
    for name, value in published.items():
        is_drawn = "period" in published and name in ("lower", "upper")
        if not _same(value, again.get(name), sampling_error if is_drawn else 0):
            yield f"{band}: {name} is published as {value} and recomputed as {again.get(name)}"


def _same(one: Any, other: Any, allowed: float) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=TOLERANCE, abs_tol=max(TOLERANCE, allowed))
    return bool(one == other)
