"""Publish a date's bands: check them, register their model versions, and commit and tag their files."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, date, datetime

from ...core import params_file
from ...core.errors import StrikebandError
from ...core.messages import counted, say, warn
from ...core.params_file import ParamsFile
from ...core.workspace import IN_GIT, PARAMS, PUBLICATIONS, Workspace
from ...models.fits.flags import blocking, split_flags
from ...models.fits.registry import DEFAULT_MODEL
from ..calibrate import freshness
from ..calibrate.plan import make_plan
from ..charts import figure, fit_charts
from ..ingest.archive import read_arrivals
from ..ingest.intake import ingest_basis
from ..query import queries
from ..storage import journal
from ..storage.database import Database
from ..storage.mlflow_store import mlflow_errors
from ..storage.stamps import is_intact, read_stamp
from ..storage.store import Store, Transaction
from ..storage.tables import STAGE_FOLDERS
from ..tracking.registry import reference_of
from ..tracking.tracker import Tracker, metrics_by_date
from ..versioning import pin
from ..versioning import publication as files
from ..versioning.git import Git
from ..versioning.lineage import present_code
from ..versioning.publication import Manifest, ProductEntry, Publication
from .drafts import Draft, production_draft, settings_of, stored_draft
from .inputs import Target, source_records

EVERY_FLAG = "all"


@dataclass(frozen=True)
class PublishRequest:
    """The choice of bands to publish, and of the flags and corrections to allow.

    No date means the latest, and no products means all that the date has. `allow` names flags, or `all`. Without
    `may_correct`, bands that would correct an earlier publication raise an error instead.
    """

    model: str = DEFAULT_MODEL
    trade_date: date | None = None
    products: Sequence[str] = ()
    allow: Sequence[str] = ()
    corrects: str | None = None
    note: str = ""
    production: bool = False
    may_correct: bool = True
    months: int | None = None


def publish(workspace: Workspace, request: PublishRequest, wait_seconds: float = 0) -> Publication:
    """Publish the requested bands, correcting any earlier publication of the same date, model and products.

    The same bands under the same parameters are published once: asking again returns the first publication.
    """
    with workspace.writing(wait_seconds), ExitStack() as keep, mlflow_errors("nothing was published"):
        transaction, store = Transaction(workspace), Store(workspace)
        stated = params_file.load(workspace / PARAMS)
        _require_pinned(store, stated)
        targets = _targets(workspace, request)
        tracker = Tracker(workspace, pin.current_pins(workspace))
        drafts = [
            production_draft(store, stated, target, tracker.registry, keep)
            if request.production
            else stored_draft(store, stated, target)
            for target in targets
        ]
        drafts = [draft.nearest(request.months) for draft in drafts]
        flags = _checked_flags(drafts, request)
        earlier = _earlier(workspace, targets, request)
        if request.corrects is None and (
            same := next((old for old in earlier if _already_published(old, drafts)), None)
        ):
            say(f"These bands are already published as {same.id}")
            return same
        if earlier and not request.may_correct:
            outdated = earlier[-1]
            cure = f"strikeband publish --production --date {targets[0].trade_date} --corrects {outdated.id}"
            raise StrikebandError(f"{outdated.id} no longer follows from the data: `{cure}`")
        publication = _assemble(store, tracker, drafts, request, flags, [old.id for old in earlier])
        _commit(transaction, publication)
    for old in earlier:
        say(f"This corrects {old.id}, which stays as it was")
    with mlflow_errors(f"the model versions do not name {publication.id}, which is published"):
        for part in publication.manifest.products.values():
            name, _, number = part.model_version.partition("/")
            tracker.client.set_model_version_tag(name, number, "publication", publication.id)
    return publication


def _require_pinned(store: Store, stated: ParamsFile) -> None:
    """Raise unless the stored results are up to date, intact, pinned and committed."""
    workspace, params = store.workspace, stated.params
    if (
        journal.unfinished_note(workspace)
        or not freshness.is_current(workspace)
        or read_stamp(store, "ingest").basis != ingest_basis(params, read_arrivals(store))
        or not all(is_intact(store, stage) for stage in STAGE_FOLDERS)
        or make_plan(store, params, lambda day: False).months
        or Git(workspace.root).is_dirty(PARAMS, pin.LOCK, pin.ARCHIVE_POINTER)
    ):
        raise StrikebandError(
            "the stored bands do not follow from the present inputs, parameters and code, or are not pinned yet: "
            "`strikeband run`, then publish"
        )


def _targets(workspace: Workspace, request: PublishRequest) -> list[Target]:
    database = Database(workspace)
    # A production version may be of a model that params.yaml has since dropped.
    model = "all" if request.production else request.model
    only = request.products[0] if len(request.products) == 1 else None
    day = queries.resolve_date(database, queries.Selection(model, only, request.trade_date)).trade_date
    assert isinstance(day, date)
    fitted = {row["product"] for row in queries.Selection(model, None, day).rows(database, "fits").dicts()}
    if not fitted or (lacking := sorted(set(request.products) - fitted)):
        raise queries.explain_no_answer(database, queries.Selection(model, lacking[0] if fitted else None, day))
    return [Target(day, product, request.model) for product in sorted(set(request.products) or fitted)]


def _checked_flags(drafts: Sequence[Draft], request: PublishRequest) -> list[str]:
    """Return the flags on the drafts' bands. Raise if one blocks and is not allowed, or if a product has no band."""
    flags: set[str] = set()
    months: dict[str, dict[str, None]] = {}
    for draft in drafts:
        product = draft.target.product
        if not draft.bands:
            reason = draft.fits[-1]["reason"] if draft.fits else "it has not been run"
            raise StrikebandError(
                f"`{request.model}` gives {product} no band on {draft.target.trade_date} ({reason}): "
                "choose another --model, --date or --product"
            )
        for fit in draft.fits:
            if fit["status"] == "failed":
                warn(f"{product} {fit['contract_month']} is left out, since its fit failed: {fit['reason']}")
        for band in draft.bands:
            flags |= split_flags(band["flags"])
            for flag in blocking(split_flags(band["flags"]), request.model, draft.stated.params.bands.block):
                months.setdefault(flag, {})[f"{product} {band['contract_month']}"] = None
    # `implausible_vol` was once a part of `extreme_vol`, so allowing that allows both.
    allowed = {*request.allow, *(["implausible_vol"] if "extreme_vol" in request.allow else [])}
    if EVERY_FLAG not in allowed and (refused := sorted(set(months) - allowed)):
        found = "; ".join(
            f"{flag} on {counted(len(months[flag]), 'month')}, from {next(iter(months[flag]))}" for flag in refused
        )
        raise StrikebandError(
            f"the bands of {drafts[0].target.trade_date} are flagged, so nothing was published ({found}): "
            f"mend the inputs, publish fewer months, or allow the flags, as in --allow {','.join(sorted(months))}"
        )
    return sorted(flags)


def _earlier(workspace: Workspace, targets: Sequence[Target], request: PublishRequest) -> list[Publication]:
    """Return the uncorrected publications of the same date, model and products, and any that the request names."""
    every, first = files.manifests(workspace), targets[0]
    corrected = files.corrections(every)
    if request.corrects in corrected:
        raise StrikebandError(
            f"{request.corrects} is already corrected by {corrected[request.corrects]}: correct that one"
        )
    names = [
        name
        for name, manifest in every.items()
        if (manifest.trade_date, manifest.model) == (first.trade_date, first.model)
        and any(target.product in manifest.products for target in targets)
        and name not in corrected
    ]
    names += [request.corrects] if request.corrects and request.corrects not in names else []
    return [files.read_publication(workspace, name) for name in names]


def _already_published(old: Publication, drafts: Sequence[Draft]) -> bool:
    """Tell whether a publication is intact and already has these drafts' bands and parameters."""

    def same(draft: Draft) -> bool:
        target = draft.target
        return (
            target.product in old.manifest.products
            and files.as_json([row for row in old.bands if row["product"] == target.product])
            == files.as_json(draft.bands)
            and settings_of(params_file.from_text(old.params_text(target.product)).params, target)
            == settings_of(draft.stated.params, target)
        )

    return not any(old.faults()) and all(map(same, drafts))


def _assemble(
    store: Store,
    tracker: Tracker,
    drafts: Sequence[Draft],
    request: PublishRequest,
    flags: list[str],
    corrects: list[str],
) -> Publication:
    bands, day = [row for draft in drafts for row in draft.bands], drafts[0].target.trade_date
    arrivals = {entry.arrival: entry for draft in drafts for entry in draft.arrivals}
    content = {
        files.BANDS_CSV: files.bands_csv(bands),
        files.BANDS_JSON: files.as_json(bands),
        files.CHART: figure.image(figure.draw([fit_charts.fan_chart(draft.snapshot) for draft in drafts]), "png"),
        files.SOURCES: files.as_json(source_records(store, [arrivals[number] for number in sorted(arrivals)])),
    }
    parts = {draft.target.product: _part(draft, tracker, draft.store is store) for draft in drafts}
    content |= {parts[draft.target.product].params_file: draft.stated.text.encode() for draft in drafts}
    manifest = Manifest(
        trade_date=day,
        model=request.model,
        published_at=datetime.now(UTC).isoformat(timespec="microseconds"),
        corrects=corrects,
        note=request.note,
        allowed=sorted(set(request.allow)),
        flags=flags,
        commit=Git(store.workspace.root).head() or "",
        pins=tracker.digests,
        code=present_code(request.model),
        products=parts,
        files={name: files.sha256(data) for name, data in content.items()},
    )
    return _sealed(content, manifest)


def _sealed(content: Mapping[str, bytes], manifest: Manifest) -> Publication:
    """Add the manifest to a publication's files, and derive the id from it."""
    sealed = files.as_json(manifest.model_dump(mode="json"))
    return Publication(files.id_of(sealed), {**content, files.MANIFEST: sealed})


def _part(draft: Draft, tracker: Tracker, stored: bool) -> ProductEntry:
    """Register a draft as a model version, and return its entry for the manifest."""
    target = draft.target
    metrics = metrics_by_date(draft.store.workspace, [str(target.trade_date)])[target.product, target.model]
    version = tracker.log_model(draft.snapshot, draft.stated, metrics, "publication")
    assert version is not None
    run = tracker.run_that_computed(target.product, target.model, target.trade_date) if stored else None
    return ProductEntry(
        params_file=PARAMS if stored else f"params-{target.product}.yaml",
        arrivals=[entry.arrival for entry in draft.arrivals],
        stored=stored,
        mlflow_run=run or version.run_id,
        model_version=reference_of(version),
        production_version=draft.production_version,
        last_month=draft.last_month,
    )


def _commit(transaction: Transaction, publication: Publication) -> None:
    """Write a publication's files into the workspace, then commit and tag them in git.

    If this is interrupted after the files are in place, the next run commits and tags them.
    """
    workspace, manifest = transaction.workspace, publication.manifest
    for name, data in publication.files.items():
        transaction.write_bytes(f"{PUBLICATIONS}/{publication.id}/{name}", data)
    message = f"Publish {manifest.model} {manifest.trade_date} as {publication.id}"
    transaction.commit({"message": message, "computed": None})
    Git(workspace.root).commit(message, *IN_GIT)
    files.tag_new_publications(workspace)
    journal.mark_finished(workspace)
