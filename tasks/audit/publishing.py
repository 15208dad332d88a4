"""Publish a date's bands, by checking them, registering their versions and committing their files, or retract them."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Any

from funcy import group_values
from mlflow.entities.model_registry import ModelVersion

from ...core import params_file
from ...core.messages import say, warn
from ...core.params_file import ParamsFile
from ...core.workspace import IN_GIT, LATEST, PARAMS, PUBLICATIONS, REPORTS, Workspace
from ...models import paths
from ...models.bands.flags import blocking, split_flags
from ...models.errors import StrikebandError
from ...models.fits.registry import AUTO, EIA, SPLINE
from ..calibrate import freshness
from ..calibrate.plan import make_plan
from ..charts import figure, fit_charts
from ..ingest.archive import read_arrivals
from ..ingest.intake import ingest_basis
from ..query.choice import choose
from ..query.dataset import StoredDataset
from ..query.queries import checked_model
from ..storage import journal
from ..storage.mlflow_store import mlflow_errors
from ..storage.stamps import is_intact, read_stamp
from ..storage.store import Store, Transaction
from ..storage.tables import STAGE_FOLDERS
from ..tracking.production import Production
from ..tracking.registry import Registry, reference_of
from ..tracking.tracker import Tracker, metrics_by_date
from ..versioning import pin
from ..versioning import publication as files
from ..versioning.git import Git
from ..versioning.lineage import present_code, publisher, source_commit
from ..versioning.own_files import RETRACTIONS
from ..versioning.publication import Manifest, ProductEntry, Publication
from ..versioning.records import add_to_record
from .averages import average_files, has_averages
from .drafts import Draft, draft_of, screened
from .inputs import Target, checks_behind, source_records
from .latest import refresh_latest, series_models


@dataclass(frozen=True)
class PublishRequest:
    """The choice of bands to publish, and of the flags and corrections to allow.

    No date means the latest, and no products means all that the date has. `allow` names flags, or `all`. Without
    `may_correct`, bands that would correct an earlier publication raise an error instead. With `withhold`, months
    with other blocking flags are left out, as long as the nearest is not.
    """

    model: str = SPLINE
    trade_date: date | None = None
    products: Sequence[str] = ()
    allow: Sequence[str] = ()
    corrects: str | None = None
    note: str = ""
    production: bool = False
    may_correct: bool = True
    months: int | None = None
    withhold: bool = False


def correction_of(workspace: Workspace, name: str) -> PublishRequest:
    """Return the request that corrects a publication, making every choice as that one did."""
    old, products = files.read_publication(workspace, name), files.standing(files.manifests(workspace)).get(name)
    manifest = old.require_intact().manifest
    # Release 0.1.0 recorded only what these two choices led to.
    cut = {code for code, part in manifest.products.items() if part.last_month}
    months = max((len({row["contract_month"] for row in old.bands_of(code)}) for code in cut), default=None)
    return PublishRequest(
        manifest.model,
        manifest.trade_date,
        products or list(manifest.products),
        manifest.allowed,
        corrects=name,
        production=manifest.production or any(part.production_version for part in manifest.products.values()),
        months=manifest.months or months,
        withhold=manifest.withhold,
    )


def by_default_model(workspace: Workspace, request: PublishRequest) -> list[PublishRequest]:
    """Give a request the model of each product's series, or of the day if it has none, splitting it if they differ."""
    dataset, asked = StoredDataset.of(workspace), request.products
    days = {key: model for key, model in dataset.default_models().items() if not asked or key[1] in asked}
    day = request.trade_date or max((day for day, _ in days), default=None)
    series, named = series_models(files.manifests(workspace)), dataset.named_default
    series = series if named == AUTO else dict.fromkeys(series, named)
    groups = group_values((series.get(code, model), code) for (each, code), model in days.items() if each == day)
    if len(groups) > 1:
        return [replace(request, model=model, products=products) for model, products in groups.items()]
    # With no group, publishing says what the date or the product lacks.
    return [replace(request, model=next(iter(groups), EIA))]


def prepare(store: Store, request: PublishRequest, registry: Registry, keep: ExitStack) -> list[Draft]:
    """Draft each product's bands as they would be published, or raise if they cannot be.

    `keep` holds any scratch folder until the caller is done.
    """
    stated = params_file.load(store.workspace / PARAMS)
    production = Production(registry) if request.production else None
    drafts = [draft_of(store, stated, target, production, keep) for target in _targets(store.workspace, request)]
    asked = [draft.nearest(request.months) for draft in drafts]
    return screened(store, asked, request.allow, withhold=request.withhold)


def publish(workspace: Workspace, request: PublishRequest, wait_seconds: float = 0) -> Publication:
    """Publish the requested bands, correcting any earlier publication of the same date, model and products.

    The same bands under the same parameters are published once: asking again returns the first publication.
    """
    with workspace.writing(wait_seconds), ExitStack() as keep, mlflow_errors("nothing was published"):
        transaction, store = Transaction(workspace), Store(workspace)
        require_pinned(store, params_file.load(workspace / PARAMS))
        tracker = Tracker(workspace, pin.current_pins(workspace))
        Production(tracker.registry).require_agreement()
        drafts = prepare(store, request, tracker.registry, keep)
        earlier = _earlier(workspace, [draft.target for draft in drafts], request)
        same = None if request.corrects else next((old for old in earlier if _already_published(old, drafts)), None)
        if same:
            say(f"These bands are already published as {same.id}")
            refresh_latest(workspace)
            return same
        if earlier and not request.may_correct:
            last = earlier[-1].id
            raise StrikebandError(f"{last} no longer follows from the data: `strikeband publish --corrects {last}`")
        publication = _assemble(store, tracker, drafts, request, [old.id for old in earlier])
        _commit(transaction, publication)
        refresh_latest(workspace)
    _warn_of_withheld(publication.manifest)
    for old in earlier:
        say(f"This corrects {old.id}, which stays as it was")
    with mlflow_errors(f"the model versions do not name {publication.id}, which is published"):
        for part in publication.manifest.products.values():
            name, _, number = part.model_version.partition("/")
            tracker.client.set_model_version_tag(name, number, "publication", publication.id)
    return publication


def _warn_of_withheld(manifest: Manifest) -> None:
    """Name the months left out, in one line for each product and reason."""
    months = group_values(((entry.product, entry.reason), entry.contract_month) for entry in manifest.withheld)
    for (product, reason), own in months.items():
        warn(f"{'each of ' * (len(own) > 1)}{product} {', '.join(own)} is left out: {reason}")


def require_pinned(store: Store, stated: ParamsFile, command: str = "publish") -> None:
    """Raise unless the stored results are up to date, intact, pinned and committed."""
    workspace, params = store.workspace, stated.params
    if (
        journal.unfinished_note(workspace)
        or not freshness.is_current(workspace)
        or read_stamp(store, "ingest").basis != ingest_basis(params, read_arrivals(store))
        or not all(is_intact(store, stage) for stage in STAGE_FOLDERS)
        or make_plan(store, params, lambda day: False).months
        or Git(workspace.root).uncommitted(PARAMS, pin.LOCK, pin.ARCHIVE_POINTER)
    ):
        raise StrikebandError(
            "the stored bands do not follow from the present inputs, parameters and code, or are not pinned yet: "
            f"`strikeband run`, then {command}"
        )


def _targets(workspace: Workspace, request: PublishRequest) -> list[Target]:
    # A production version may be of a model that params.yaml has since dropped.
    dataset, model = StoredDataset.of(workspace), "all" if request.production else checked_model(request.model)
    only = request.products[0] if len(request.products) == 1 else None
    day = choose(dataset, model, only, request.trade_date)[0][0]
    fitted = {code for product in request.products or (None,) for _, code, _ in choose(dataset, model, product, day)}
    return [Target(day, product, request.model) for product in sorted(fitted)]


def _earlier(workspace: Workspace, targets: Sequence[Target], request: PublishRequest) -> list[Publication]:
    """Return the uncorrected publications of the same date, model and products, and any that the request names."""
    every, first, named = files.manifests(workspace), targets[0], request.corrects
    corrected, standing = files.corrections(every), files.standing(every)
    if named in corrected and named not in standing:
        raise StrikebandError(f"{named} is already corrected by {corrected[named]}: correct that one")
    names = [
        name
        for name, products in standing.items()
        if (every[name].trade_date, every[name].model) == (first.trade_date, first.model)
        and any(target.product in products for target in targets)
    ]
    names += [named] if named and named not in names else []
    return [files.read_publication(workspace, name) for name in names]


def _already_published(old: Publication, drafts: Sequence[Draft]) -> bool:
    """Tell whether a publication is intact and already has these drafts' bands and parameters."""

    def same(draft: Draft) -> bool:
        target = draft.target
        return (
            target.product in old.manifest.products
            and files.as_json(old.bands_of(target.product)) == files.as_json(draft.bands)
            and target.settings(old.params(target.product)) == target.settings(draft.stated.params)
            and has_averages(old, draft.snapshot, draft.stated.params)
        )

    return not old.faults() and all(map(same, drafts))


def _assemble(
    store: Store, tracker: Tracker, drafts: Sequence[Draft], request: PublishRequest, corrects: list[str]
) -> Publication:
    bands, day = [row for draft in drafts for row in draft.bands], drafts[0].target.trade_date
    arrivals = {entry.arrival: entry for draft in drafts for entry in draft.arrivals}
    sources = source_records(store, [arrivals[number] for number in sorted(arrivals)])
    fans = [fit_charts.fan_chart(draft.snapshot, source=draft.snapshot.caveat) for draft in drafts]
    content = {
        files.BANDS_CSV: files.bands_csv(bands),
        files.BANDS_JSON: files.as_json(bands),
        files.CHART: figure.image(figure.draw(fans), "png"),
        files.SOURCES: files.as_json(sources),
        **average_files([row for draft in drafts for row in draft.averages]),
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
        flags=sorted({flag for row in bands for flag in split_flags(row["flags"])}),
        commit=Git(store.workspace.root).head() or "",
        pins=tracker.digests,
        code=present_code(request.model),
        products=parts,
        files={name: files.sha256(data) for name, data in content.items()},
        withheld=[entry for draft in drafts for entry in draft.withheld],
        months=request.months,
        withhold=request.withhold,
        production=request.production,
        source_commit=source_commit(),
        published_by=publisher(store.workspace),
        workspace=tracker.registry.identity,
        checks=checks_behind(sources),
        averages_revision=paths.REVISION,
    )
    sealed = files.as_json(manifest.model_dump(mode="json"))
    return Publication(files.id_of(sealed), {**content, files.MANIFEST: sealed})


def registered(draft: Draft, tracker: Tracker, made_by: str) -> ModelVersion:
    """Register a draft as a model version."""
    target = draft.target
    metrics = metrics_by_date(draft.store.workspace, [str(target.trade_date)])[target.product, target.model]
    version = tracker.log_model(draft.snapshot, draft.stated, metrics, made_by)
    assert version is not None
    return version


def _part(draft: Draft, tracker: Tracker, stored: bool) -> ProductEntry:
    """Register a draft as a model version, and return its entry for the manifest."""
    target, version = draft.target, registered(draft, tracker, "publication")
    run = tracker.run_that_computed(target.product, target.model, target.trade_date) if stored else None
    flags = {flag for row in (*draft.bands, *draft.averages) for flag in split_flags(row["flags"])}
    return ProductEntry(
        params_file=PARAMS if stored else f"params-{target.product}.yaml",
        arrivals=[entry.arrival for entry in draft.arrivals],
        stored=stored,
        mlflow_run=run or version.run_id,
        model_version=reference_of(version),
        production_version=draft.production_version,
        last_month=draft.last_month,
        blocking=blocking(flags, target.model, draft.stated.params.bands.block),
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


def retract(workspace: Workspace, name: str, note: str, wait_seconds: float = 0) -> dict[str, Any]:
    """Record that a publication no longer stands, and return a summary. Its own files do not change."""
    with workspace.writing(wait_seconds):
        manifest = files.manifests(workspace)[files.read_publication(workspace, name).id]
        if manifest.retraction:
            raise StrikebandError(f"{name} was already retracted {manifest.retraction}")
        retraction = files.Retraction(by=publisher(workspace), publication=name, note=note)
        add_to_record(workspace, RETRACTIONS, f"Retract {name}", retraction)
        chosen = refresh_latest(workspace)
    for product in manifest.products:
        say(f"{LATEST}/{product} holds {chosen.get(product, 'no bands')}")
    if (workspace / REPORTS).is_dir():
        say(f"What is in {REPORTS}/ was written before this: `strikeband report` or the next scheduled run replaces it")
    return {"id": name, "trade_date": manifest.trade_date, "retracted_at": retraction.at, "note": note}
