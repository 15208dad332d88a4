"""Answer an auditor's first questions: what the band is, whether it verifies, and whether its inputs still stand."""

from collections.abc import Sequence

from ...core import params_file
from ...core.messages import counted
from ...core.workspace import PARAMS
from ...models.bands.flags import blocking, split_flags
from ...models.errors import StrikebandError
from ..query.queries import Row
from ..storage.store import Store
from ..storage.tables import SIMULATED
from ..versioning.publication import corrections, manifests, standing
from .evidence import Evidence
from .revisions import Reviser
from .verify import Check


def summarise(evidence: Evidence, band: Row, checks: Sequence[Check]) -> list[Row]:
    """Return the items that open an audit, each as a sentence. `checks` are the outcome of `verify`."""
    manifest = evidence.publication.manifest
    by = f" by {manifest.published_by}" if manifest.published_by else "; that release did not record by whom"
    items = {
        "band": _band(evidence, band),
        "verdict": _verdict(checks),
        "flags": _flags(evidence, band),
        "inputs since": _inputs_since(evidence, band["product"]),
        "standing": _standing(evidence, band["product"]),
        "published": f"{manifest.published_at[:19].replace('T', ' ')} UTC{by}",
    }
    return [{"item": item, "value": text} for item, text in items.items()]


def _band(evidence: Evidence, band: Row) -> str:
    product = evidence.params(band["product"]).products[band["product"]]
    label = "SIMULATED DATA. " if SIMULATED in split_flags(band["flags"]) else ""
    label += "A PROXY from free data, not from option prices. " if "proxy" in split_flags(band["flags"]) else ""
    places = 2 if abs(band["forward" if "period" in band else "futures"]) >= 10 else 3
    subject, end = (
        (f"averaged over {band['period']}", "")
        if "period" in band
        else (f"for {band['contract_month']}", f" on {band['option_expiry']}")
    )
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


def _flags(evidence: Evidence, band: Row) -> str:
    flags = split_flags(band["flags"])
    blocks = blocking(flags, band["model"], evidence.params(band["product"]).bands.block)
    notes = f"notes: {', '.join(sorted(flags.difference(blocks))) or 'none'}"
    return f"NOT USABLE, but its publisher allowed {', '.join(blocks)}; {notes}" if blocks else f"usable; {notes}"


def _inputs_since(evidence: Evidence, product: str) -> str:
    """Say whether the files behind a product's bands have since been revised or withdrawn, and to what effect."""
    if evidence.pinned is None:
        return "unknown: a bundle holds nothing that came after it, so ask for an audit in its workspace"
    workspace, publication = evidence.pinned.workspace, evidence.publication
    try:
        stated = params_file.load(workspace / PARAMS)
        reviser = Reviser(Store(workspace), stated, publication, product, evidence.params(product))
        revision = reviser.revision()
    except StrikebandError as error:
        return f"unknown: {error}"
    if not revision.text:
        return f"unchanged: nothing in its {counted(len(revision.arrivals), 'source file')} was revised or withdrawn"
    is_revised = reviser.is_revised_since(reviser.original)
    return f"{'REVISED' if revision.matters else 'revised' if is_revised else 'added to'}: {revision.text}"


def _standing(evidence: Evidence, product: str) -> str:
    publication = evidence.publication
    corrects = f"it corrects {', '.join(old)}; " if (old := publication.manifest.corrects) else ""
    if evidence.pinned is None:
        return f"{corrects}a bundle cannot show whether it was corrected later"
    every = manifests(evidence.pinned.workspace)
    if product in standing(every).get(publication.id, ()):
        return f"{corrects}it stands: no later publication corrects it"
    later = (name for name, each in every.items() if publication.id in each.corrects and product in each.products)
    return f"{corrects}CORRECTED by {next(later, None) or corrections(every)[publication.id]}"
