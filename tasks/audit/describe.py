"""Describe a publication for an auditor: a summary, tables of what produced it, and both as one page of HTML."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path

from funcy import group_values
from jinja2 import Environment, StrictUndefined

from ...core import params_file
from ...core.messages import counted
from ...core.resources import PACKAGE, VERSION
from ...core.workspace import PARAMS, write_atomically
from ...models.bands.flags import flag_words, split_flags
from ...models.errors import StrikebandError
from ..query.queries import Row
from ..storage.store import Store
from ..storage.tables import SIMULATED
from ..versioning.lineage import commit_behind
from ..versioning.publication import Publication, corrections, manifests, record_of, standing
from .evidence import Evidence, Sections
from .inputs import checks_behind
from .revisions import Reviser
from .verify import Check

SOURCE_COLUMNS = ("arrival", "file", "sha256", "bytes", "arrived_at", "format", "accepted", "rejected", "skipped")


def describe(evidence: Evidence) -> Sections:
    """Tabulate a publication's details, source files, validation results, parameters, code and MLflow runs."""
    manifest, code = evidence.require_intact().manifest, evidence.manifest.code
    corrected = corrections(manifests(evidence.pinned.workspace)) if evidence.pinned else {}
    facts = record_of(evidence.id, manifest, corrected.get(evidence.id))
    facts |= {"retracted": evidence.retraction, "allowed": ",".join(manifest.allowed)}
    facts |= {name: getattr(manifest, name) for name in ("note", "commit", "published_by", "workspace")}
    facts |= {"manifest_sha256": evidence.seal}
    facts |= {f"pin {folder}": digest for folder, digest in manifest.pins.items()}
    versions = {"strikeband": code.release, "readers' code": code.readers, "models' code": code.models} | code.libraries
    versions |= {"source commit": commit_behind(manifest) or "not recorded"}
    return {
        "publication": [{"item": item, "value": str(value)} for item, value in facts.items() if value],
        "withheld": [entry.model_dump() | {"flags": ",".join(entry.flags)} for entry in manifest.withheld],
        "averages": evidence.averages,
        "sources": [
            {name: source[name] for name in SOURCE_COLUMNS}
            | {"hints": " ".join(f"{name}={value}" for name, value in source["hints"].items())}
            for source in evidence.sources
        ],
        "validation": [row for source in evidence.sources for row in _validation(source)],
        "checks": list(_checks(evidence)),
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
    users = group_values(
        (pair, product)
        for product in evidence.manifest.products
        for pair in params_file.flattened(evidence.target(product).settings(evidence.params(product)))
    )
    for (key, value), products in users.items():
        yield {"products": ",".join(products), "key": key, "value": value}


def summarise(evidence: Evidence, band: Row, checks: Sequence[Check], *, in_words: bool = False) -> list[Row]:
    """Return the items that open an audit, each as a sentence. `checks` are the outcome of `verify`.

    Flags go by their names, unless they are to be given `in_words`.
    """
    manifest = evidence.manifest
    by = f" by {manifest.published_by}" if manifest.published_by else "; that release did not record by whom"
    items = {
        "band": _band(evidence, band),
        "verdict": _verdict(checks),
        "flags": _flags(evidence, band, in_words),
        "inputs since": _inputs_since(evidence, band["product"]),
        "standing": _standing(evidence, band["product"]),
        "published": f"{manifest.published_at[:19].replace('T', ' ')} UTC{by}",
    }
    return [{"item": item, "value": text} for item, text in items.items()]


def _band(evidence: Evidence, band: Row) -> str:
    product = evidence.params(band["product"]).products[band["product"]]
    label = "SIMULATED DATA. " if SIMULATED in split_flags(band["flags"]) else ""
    label += "A PROXY from free data, not from option prices. " if "proxy" in split_flags(band["flags"]) else ""
    if "period" in band:
        price, subject, end = band["forward"], f"averaged over {band['period']}", ""
    else:
        price, subject, end = band["futures"], f"for {band['contract_month']}", f" on {band['option_expiry']}"
    places = 2 if abs(price) >= 10 else 3
    return (
        f"{label}{product.name} {subject}: {band['lower']:.{places}f} to {band['upper']:.{places}f} "
        f"{product.unit}{end}, at {100 * band['level']:g}%, by `{band['model']}` "
        f"on the prices of {band['trade_date']}"
    )


def _verdict(checks: Sequence[Check]) -> str:
    last = checks[-1].record()
    if last["result"] != "ok":
        return f"NOT VERIFIED: {last['detail']}"
    return f"verified. Nothing is altered, and the result can be repeated: {last['detail']}"


def _flags(evidence: Evidence, band: Row, in_words: bool) -> str:
    """Say whether a band is usable, and how many are not among all those that the verdict covers."""
    blocks, every = evidence.blocking(band), evidence.bands + evidence.averages
    said = f"NOT USABLE, but its publisher allowed {f'it: {flag_words(blocks)}' if in_words else ', '.join(blocks)}"
    notes = "" if in_words else f"; notes: {', '.join(sorted(split_flags(band['flags']) - set(blocks))) or 'none'}"
    blocked = sum(bool(evidence.blocking(each)) for each in every)
    others = (
        f"NOT USABLE in the whole publication: {blocked:,} of" if blocked else "Nothing blocks any of the publication's"
    )
    return f"{said if blocks else 'usable'}{notes}. {others} {counted(len(every), 'band')}"


def _inputs_since(evidence: Evidence, product: str) -> str:
    """Say whether the files behind a product's bands have since been revised or withdrawn, and to what effect."""
    if evidence.pinned is None:
        return "unknown: a bundle holds nothing that came after it, so ask for an audit in its workspace"
    workspace = evidence.pinned.workspace
    try:
        reviser = Reviser(Store(workspace), params_file.load(workspace / PARAMS), evidence, product)
        revision = reviser.revision()
    except StrikebandError as error:
        return f"unknown: {error}"
    if not revision.text:
        return f"unchanged: nothing in its {counted(len(reviser.now), 'source file')} was revised or withdrawn"
    is_revised = reviser.is_revised_since(reviser.original)
    return f"{'REVISED' if revision.matters else 'revised' if is_revised else 'added to'}: {revision.text}"


def _standing(evidence: Evidence, product: str) -> str:
    corrects = f"it corrects {', '.join(old)}; " if (old := evidence.manifest.corrects) else ""
    if evidence.pinned is None:
        return f"{corrects}a bundle cannot show whether it was corrected or retracted later"
    if evidence.retraction:
        return f"{corrects}RETRACTED {evidence.retraction}"
    every = manifests(evidence.pinned.workspace)
    if product in standing(every).get(evidence.id, ()):
        return f"{corrects}it stands: no later publication corrects it"
    later = (name for name, each in every.items() if evidence.id in each.corrects and product in each.products)
    return f"{corrects}CORRECTED by {next(later, None) or corrections(every)[evidence.id]}"


def _flag_table(evidence: Evidence, chosen: Row) -> list[Row]:
    """List each flag of any published band or average with the bands that have it. Those that block come first."""
    flagged = ((flag, band) for band in evidence.bands + evidence.averages for flag in split_flags(band["flags"]))
    raised = group_values(((flag not in evidence.blocking(band), flag), band) for flag, band in flagged)
    return [
        {"meaning": flag_words([flag]), "blocks": not is_note, "is_own": chosen in bands, "bands": bands}
        for (is_note, flag), bands in sorted(raised.items())
    ]


def write_page(evidence: Evidence, sections: Sections, used: Mapping[int, int], path: Path) -> None:
    """Write the page from an audit's tables. It holds no script, loads nothing, and quotes no option price.

    `used` counts the rows that the band took from each file, by its arrival.
    """
    if path.exists():
        raise StrikebandError(f"{path} already exists: name another file, or remove it")
    source = (PACKAGE / "tasks/audit/page.html").read_text("utf-8")
    template = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True).from_string(source)
    text = template.render(
        publication=evidence,
        flags=_flag_table(evidence, (sections.get("average") or sections["band"])[0]),
        count=len(evidence.bands) + len(evidence.averages),
        flag_words=flag_words,
        used=used,
        sections=sections,
        checks={table: list(rows) for table, rows in groupby(sections["checks"], lambda row: row["table"])},
        code={row["item"]: row["version"] for row in sections["code"]},
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC by Strikeband {VERSION}",
    )
    write_atomically(path, text.encode())
