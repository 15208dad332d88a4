"""Prepare each product's bands for publication, and decide which of their months may be published.

The bands come from the stored fits, or are made with the production version's parameters.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from mlflow.entities.model_registry import ModelVersion

from ...core import params_file
from ...core.messages import counted, warn
from ...core.params_file import ParamsFile
from ...models.bands.flags import blocking, split_flags
from ...models.errors import Status, StrikebandError
from ...models.fits.registry import model_type
from ..ingest.archive import Arrival
from ..query.queries import Row
from ..query.snapshot import Snapshot
from ..storage.store import Store
from ..storage.tables import TABLES
from ..tracking.production import Production
from ..tracking.registry import Registry, reference_of, registered_name
from ..versioning.code import step_code
from ..versioning.publication import Withheld, manifests
from .averages import average_rows
from .compare import move_beyond_rounding, sides
from .inputs import Target, arrivals_behind, in_months, rows_between
from .replay import replay

EVERY_FLAG = "all"
# Allowed like a flag, but only by name: it is a fault of the delivery, which no band shows.
MISSING_MONTHS = "missing_months"
# A month is usual if it was fitted on at least half of the fitted days among this many business days before.
USUAL_DAYS = 10
# Allowing one of these notes also allows the flag that blocks its worst cases.
BLOCKING_PARTS = {"extreme_vol": "implausible_vol", "fallback_rate": "rate_sensitive"}
BROKEN = (Status.FAILED, Status.FAILED_SCREEN)
# The tag that names a later revision under which a version's bands were found to be the same.
CONFIRMED = "same_numbers_with_code"
PUBLICATIONS_CHECKED = 5


@dataclass(frozen=True)
class Draft:
    """One product's fits, ready to publish, with the parameters and source files behind them.

    `store` holds the fits: the workspace itself, or a scratch folder.
    """

    target: Target
    stated: ParamsFile
    arrivals: list[Arrival]
    store: Store
    production_version: str | None = None
    last_month: str | None = None
    withheld: tuple[Withheld, ...] = ()

    def nearest(self, months: int | None) -> "Draft":
        """Limit the draft to the first `months` contract months that have a band; None keeps them all."""
        banded = sorted({row["contract_month"] for row in self.bands})
        return replace(self, last_month=banded[months - 1]) if months and months < len(banded) else self

    @cached_property
    def bands(self) -> list[Row]:
        """The rows of `bands` to publish: those up to `last_month` that are not withheld."""
        return self._rows("bands")

    @cached_property
    def fits(self) -> list[Row]:
        """The rows of `fits` for the same months, and for failed ones that are not withheld."""
        return self._rows("fits")

    def _rows(self, table: str) -> list[Row]:
        left_out = {entry.contract_month for entry in self.withheld}
        return in_months(self.target.rows(self.store, table), self.last_month, left_out)

    @cached_property
    def snapshot(self) -> Snapshot:
        """The day's quotes and the fits to publish, as the chart and MLflow read them."""
        return replace(self.target.snapshot(self.store, self.stated.params), fits=self.fits)

    @cached_property
    def averages(self) -> list[Row]:
        """The bands for average prices that go with the fits."""
        return average_rows(self.snapshot, self.stated.params)


def _stored_draft(store: Store, stated: ParamsFile, target: Target) -> Draft:
    """Make a draft of the fits that the workspace already holds."""
    return Draft(target, stated, arrivals_behind(store, target, stated.params), store)


def draft_of(store: Store, stated: ParamsFile, target: Target, production: Production | None, keep: ExitStack) -> Draft:
    """Make a draft with the parameters of any version in `production`, refitting in a scratch folder if need be.

    With no production version, params.yaml applies. `keep` holds any scratch folder until the caller is done.
    """
    if not production or not (promotion := production.of(registered_name(target.product, target.model))):
        return _stored_draft(store, stated, target)
    if promotion.code != step_code(target.model) and (version := production.version_of(promotion)):
        _require_same_numbers(production.registry, version, target)
    return replace(draft_with(store, stated, target, promotion.parameters, keep), production_version=promotion.version)


def _require_same_numbers(registry: Registry, version: ModelVersion, target: Target) -> None:
    """Raise if a revision of a promoted version's model has moved its bands, or those of its latest publications.

    The revision may have moved only other days' answers, so the bands are refitted.
    """
    code, name = step_code(target.model), reference_of(version)
    if code == version.tags.get(CONFIRMED):
        return
    parts = {each: manifest.products.get(target.product) for each, manifest in manifests(registry.workspace).items()}
    under = [each for each, part in parts.items() if part and part.production_version == name]
    own = sides(registry.workspace, name)[target.product]
    try:
        published = (sides(registry.workspace, each)[target.product] for each in under[-PUBLICATIONS_CHECKED:])
        moves = ((side, move_beyond_rounding(side.bands, side.replayed())) for side in (own, *published))
        moved = next((f"on {side.target.trade_date} {move.text}" for side, move in moves if move.matters), None)
    except StrikebandError as error:
        moved = f"its numbers cannot be checked ({error})"
    changed = f"`{target.model}` has been revised since {name}, which is in production, was made"
    if moved:
        raise StrikebandError(
            f"{changed}, and {moved}. Nothing is published under its name, so promote anew: `strikeband promote {name} "
            f"--refit` keeps its parameters, and `strikeband promote {version.name}` takes those of params.yaml"
        )
    warn(f"{changed}, but that version's recorded bands have not moved, so the version stands")
    registry.client.set_model_version_tag(version.name, version.version, CONFIRMED, code)


def draft_with(store: Store, stated: ParamsFile, target: Target, settings: Mapping[str, Any], keep: ExitStack) -> Draft:
    """Make a draft with a version's settings: from the stored fits if they have those, or else in a scratch folder."""
    theirs = with_settings(stated, settings, target.model)
    if target.settings(theirs.params) == target.settings(stated.params) and target.model in stated.params.models:
        return _stored_draft(store, stated, target)
    arrivals = arrivals_behind(store, target, theirs.params)
    aside = keep.enter_context(replay([target], theirs.params, arrivals, store.path))
    return Draft(target, theirs, arrivals, aside)


def with_settings(stated: ParamsFile, settings: Mapping[str, Any], model: str) -> ParamsFile:
    """Return the parameters for one model alone, with the settings of a version or a publication put in.

    Overriding key by key keeps a product's labels, and any parameter newer than the version, as they are.
    """
    sections = {name: section for name, section in settings.items() if name != "products"}
    sections |= {f"products.{code}": definition for code, definition in settings["products"].items()}
    overrides = {f"{name}.{key}": value for name, section in sections.items() for key, value in section.items()}
    return params_file.from_text(stated.text, overrides | {"models": [model]})


class Blocked(StrikebandError):
    """The error raised for bands that may be published only if more is allowed.

    `allow` lists everything to allow, including what already was. `cause` is the message without its cure.
    """

    def __init__(self, cause: str, allow: Sequence[str], other_cures: str) -> None:
        super().__init__(cause, allow, other_cures)
        self.cause, self.allow, self.other_cures = cause, allow, other_cures

    def __str__(self) -> str:
        return f"{self.cause}: {self.other_cures}, or publish them as they are with --allow {','.join(self.allow)}"


def screened(store: Store, drafts: Sequence[Draft], allow: Collection[str], *, withhold: bool) -> list[Draft]:
    """Return the drafts with the months that they leave out, or raise if a product cannot be published.

    Without `withhold` any blocked month stops the publication. With it only the nearest does, or the lack of many.
    """
    blocked: dict[str, list[str]] = {}
    shortfalls, kept = [], []
    for draft in drafts:
        product, usual = draft.target.product, _usual_months(store, draft)
        flagged, absent = _flagged(draft, allow), _without_bands(draft, usual)
        if not draft.bands:
            reason = draft.fits[-1]["reason"] if draft.fits else "it has not been run"
            raise StrikebandError(
                f"`{draft.target.model}` gives {product} no band on {draft.target.trade_date} ({reason}): "
                "mend the inputs, or choose another --model, --date or --product"
            )
        nearest = min(row["contract_month"] for row in draft.bands)
        for entry in (entry for entry in flagged if not withhold or entry.contract_month == nearest):
            for flag in entry.flags:
                blocked.setdefault(flag, []).append(f"{product} {entry.contract_month}")
        if MISSING_MONTHS not in allow and (shortfall := _shortfall(draft, usual, absent)):
            shortfalls.append(shortfall)
        kept.append(replace(draft, withheld=tuple(sorted(flagged + absent, key=lambda entry: entry.contract_month))))
    if not withhold:
        while shortfalls:
            warn(shortfalls.pop())
    if blocked or shortfalls:
        found = [f"{flag} on {counted(len(on), 'month')}, from {on[0]}" for flag, on in sorted(blocked.items())]
        state = "incomplete" if shortfalls else "flagged"
        cause = f"the bands of {drafts[0].target.trade_date} are {state}, so nothing was published"
        raise Blocked(
            f"{cause} ({'; '.join(shortfalls + found)})",
            sorted({*allow, *blocked, *([MISSING_MONTHS] if shortfalls else [])}),
            "mend the inputs" if withhold else "mend the inputs, leave out later months with --withhold",
        )
    return kept


def _flagged(draft: Draft, allow: Collection[str]) -> list[Withheld]:
    """List the months that have, at any level, a blocking flag that is not allowed."""
    allowed = {*allow, *(BLOCKING_PARTS[note] for note in allow if note in BLOCKING_PARTS)}
    product, months = draft.target.product, defaultdict[str, set[str]](set)
    for band in () if EVERY_FLAG in allowed else draft.bands:
        flags = blocking(split_flags(band["flags"]), draft.target.model, draft.stated.params.bands.block)
        months[band["contract_month"]].update(set(flags) - allowed)
    return [
        Withheld(product=product, contract_month=month, flags=flags, reason=f"flagged {', '.join(flags)}")
        for month, found in months.items()
        if (flags := sorted(found))
    ]


def _without_bands(draft: Draft, usual: set[str]) -> list[Withheld]:
    """List the months that have quotes and no fit, and the usual ones that have no quotes. Expiring ones are left."""
    fits = {fit["contract_month"]: fit for fit in draft.fits if fit["contract_month"]}
    reasons = {month: "it is usually quoted, and has no quotes" for month in usual if month not in fits}
    unfitted = (fit for fit in fits.values() if fit["status"] not in (Status.OK, Status.TOO_NEAR_EXPIRY))
    reasons |= {fit["contract_month"]: f"it has no fit: {fit['reason']}" for fit in unfitted}
    product = draft.target.product
    return [Withheld(product=product, contract_month=month, flags=[], reason=why) for month, why in reasons.items()]


def _is_filled(fit: Row) -> bool:
    return "filled_month" in split_flags(fit["flags"])


def _usual_months(store: Store, draft: Draft) -> set[str]:
    """Return the months up to the draft's last that the days before lead one to expect, unless they are expiring."""
    target, params = draft.target, draft.stated.params
    calendar = params.calendar_of(target.product)
    first, last = (calendar.shift(target.trade_date, -back) for back in (USUAL_DAYS, 1))
    rows = rows_between(store, TABLES["fits"], first, last, target.product).to_pylist()
    fitted = [row for row in rows if row["status"] == Status.OK and row["contract_month"] and not _is_filled(row)]
    # Months from free data say nothing of which options are quoted, nor the reverse.
    is_free = model_type(target.model).reads_free_data
    fitted = [row for row in fitted if model_type(row["model"]).reads_free_data == is_free]
    # A production version may be of a model that the workspace no longer fits.
    fitted = [row for row in fitted if row["model"] == target.model] or fitted
    cutoff = calendar.shift(target.trade_date, getattr(params.model(target.model).settings, "cutoff_days", 0))
    seen = {(row["trade_date"], row["contract_month"]) for row in fitted if row["option_expiry"] > cutoff}
    days = Counter(month for _, month in seen)
    usual = {month for month, count in days.items() if 2 * count >= len({row["trade_date"] for row in fitted})}
    return {month for month in usual if month <= (draft.last_month or month)}


def _shortfall(draft: Draft, usual: set[str], absent: Sequence[Withheld]) -> str | None:
    """Say what a day lacks if half of its usual months have no quotes, or a month before its first band has no fit.

    A far month that is quoted and has no fit does not count: in a crash, half of them can lack strikes at the money.
    """
    product, quoted = draft.target.product, usual & {fit["contract_month"] for fit in draft.fits if not _is_filled(fit)}
    if usual and 2 * len(quoted) <= len(usual):
        return f"{product} has quotes for {len(quoted)} of its usual {counted(len(usual), 'month')}"
    broken = {fit["contract_month"] for fit in draft.fits if fit["status"] in BROKEN}
    first_band = min(row["contract_month"] for row in draft.bands)
    nearer = [each for each in absent if each.contract_month < first_band and each.contract_month in usual | broken]
    return f"{product} lacks its nearest month, {nearer[0].contract_month}: {nearer[0].reason}" if nearer else None
