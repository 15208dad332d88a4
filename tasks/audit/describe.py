"""Describe what produced a publication, as named tables."""

from collections import Counter
from collections.abc import Iterator

from ...core import params_file
from ..query.queries import Row
from ..versioning.publication import Publication, corrections, manifests, record_of
from ..versioning.source import commit_behind
from .averages import averages_of
from .evidence import Evidence
from .inputs import checks_behind

Sections = dict[str, list[Row]]
SOURCE_COLUMNS = ("arrival", "file", "sha256", "bytes", "arrived_at", "format", "accepted", "rejected", "skipped")


def describe(evidence: Evidence) -> Sections:
    """Tabulate a publication's details, source files, validation results, parameters, code and MLflow runs."""
    publication = evidence.publication.require_intact()
    manifest, code = publication.manifest, publication.manifest.code
    corrected = corrections(manifests(evidence.pinned.workspace)) if evidence.pinned else {}
    facts = record_of(publication.id, manifest, corrected.get(publication.id))
    facts |= {"allowed": ",".join(manifest.allowed), "note": manifest.note, "commit": manifest.commit}
    facts |= {
        "published_by": manifest.published_by,
        "workspace": manifest.workspace,
        "manifest_sha256": publication.seal,
    }
    facts |= {f"pin {folder}": digest for folder, digest in manifest.pins.items()}
    versions = {"strikeband": code.release, "readers' code": code.readers, "models' code": code.models} | code.libraries
    versions |= {"source commit": commit_behind(manifest) or "not recorded"}
    return {
        "publication": [{"item": item, "value": str(value)} for item, value in facts.items() if value],
        "withheld": [entry.model_dump() | {"flags": ",".join(entry.flags)} for entry in manifest.withheld],
        "averages": averages_of(publication) or [],
        "sources": [
            {name: source[name] for name in SOURCE_COLUMNS}
            | {"hints": " ".join(f"{name}={value}" for name, value in source["hints"].items())}
            for source in publication.sources
        ],
        "validation": [row for source in publication.sources for row in _validation(source)],
        "checks": list(_checks(publication)),
        "parameters": list(_parameters(evidence)),
        "code": [{"item": item, "version": version} for item, version in versions.items()],
        "mlflow": [
            {"product": product} | part.model_dump(include={"mlflow_run", "model_version", "production_version"})
            for product, part in manifest.products.items()
        ],
    }


def _validation(source: Row) -> Iterator[Row]:
    for table, tally in source["validation"].items():
        for result, rows in tally.items():
            yield {"file": source["file"], "table": table, "result": result, "rows": rows}
    if source["notes"]:
        yield {"file": source["file"], "table": None, "result": source["notes"], "rows": None}


def _checks(publication: Publication) -> Iterator[Row]:
    """Yield each check with the rows that met it, and the number that failed it and were left out."""
    sources = publication.sources
    for table, faults in (publication.manifest.checks or checks_behind(sources)).items():
        tally = sum((Counter(source["validation"].get(table, {})) for source in sources), Counter[str]())
        checked = len(publication.bands) if table == "bands" else tally["rows checked"]
        for fault in faults:
            counts = {"table": table, "checked_for": fault, "rows": checked, "left_out": tally[fault]}
            yield counts | {"result": "the rest passed" if tally[fault] else "passed"}


def _parameters(evidence: Evidence) -> Iterator[Row]:
    manifest = evidence.publication.manifest
    users: dict[tuple[str, str], list[str]] = {}
    for product in manifest.products:
        for pair in params_file.flattened(evidence.params(product).dependencies_of(product, manifest.model)):
            users.setdefault(pair, []).append(product)
    for (key, value), products in users.items():
        yield {"products": ",".join(products), "key": key, "value": value}
