"""Check every standing publication against today's files, and enter what changed in the ledger."""

from contextlib import ExitStack
from dataclasses import replace

from ...core import params_file
from ...core.messages import warn
from ...core.params import Params
from ...core.workspace import PARAMS, Workspace
from ...models.errors import StrikebandError
from ..audit.drafts import Blocked
from ..audit.inputs import InputDigests, Target
from ..audit.ledger import Entry, Kind, Ledger
from ..audit.publishing import PublishRequest, correction_of, prepare
from ..audit.revisions import Reviser
from ..calibrate import freshness
from ..storage.mlflow_store import mlflow_errors
from ..storage.store import Store
from ..tracking.registry import Registry
from ..versioning.publication import read_publication
from .alerts import editing


def review_publications(workspace: Workspace, wait_seconds: float) -> list[Entry]:
    """Judge again each publication whose inputs changed since it was last checked, and return what was found.

    The others cost one look-up each, however old they are.
    """
    with editing(workspace, wait_seconds, "Check the publications against the inputs") as ledger:
        ledger.entries = {key: entry for key, entry in ledger.entries.items() if ledger.applies(entry)}
        if not freshness.is_current(workspace):
            warn("the workspace changed during this run, so the next one will check the publications")
            return []
        review = _Review(ledger)
        found = [review.check(name, code) for name, products in ledger.standing.items() for code in products]
    return [entry for entry in found if entry and entry.text]


class _Review:
    """One pass over the publications. It reads the parameters and the input digests once for them all."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.workspace, self.store = ledger, ledger.workspace, Store(ledger.workspace)
        self.stated, self.digests = params_file.load(self.workspace / PARAMS), InputDigests(self.store)
        self._params: dict[str, Params] = {}

    def check(self, name: str, product: str) -> Entry | None:
        """Check a publication's product and record the result in the ledger. Return None if its inputs are the same."""
        manifest, old = self.ledger.manifests[name], self.ledger.entries.get((name, product))
        if product not in self.stated.params.products:
            return None
        entry = Entry(name=name, kind=Kind.CHECKED, product=product, trade_date=manifest.trade_date)
        entry.accepted_arrivals, entry.note = (old.accepted_arrivals, old.note) if old else (None, "")
        try:
            if (digest := manifest.files[manifest.products[product].params_file]) not in self._params:
                self._params[digest] = read_publication(self.workspace, name).require_intact().params(product)
            entry.basis = self.digests.of(Target(manifest.trade_date, product, manifest.model), self._params[digest])
            if old and old.basis == entry.basis:
                return None
            publication = read_publication(self.workspace, name).require_intact()
            self._revise(entry, old, Reviser(self.store, self.stated, publication, product))
        except StrikebandError as error:
            entry.kind, entry.basis, entry.text = Kind.MOVED, "", f"{name} cannot be checked: {error}"
            if old and old.text == entry.text:
                return None
        self.ledger.put(entry)
        return entry

    def _revise(self, entry: Entry, old: Entry | None, reviser: Reviser) -> None:
        revision = reviser.revision(entry.accepted_arrivals)
        label = f"{entry.name} ({entry.product} {entry.trade_date})"
        entry.move = revision.size
        is_revised = reviser.is_revised_since(entry.accepted_arrivals or reviser.original)
        gained = self._months_gained(entry) if is_revised else []
        usable = f". What it withheld for {', '.join(gained)} is now usable" if gained else ""
        if revision.matters:
            entry.text = f"{label} no longer follows from the data: {revision.text}{usable}. {self._cure(entry)}"
        elif gained:
            command = f"strikeband publish --corrects {entry.name} --product {entry.product}"
            entry.text = f"{label} can be completed: {revision.text}{usable}. To complete it: `{command}`"
        else:
            entry.text = revision.text and f"{label} stands: {revision.text}"
            return
        entry.kind, entry.arrivals = Kind.MOVED, reviser.now
        if old and old.arrivals is not None and not old.accepted_at:
            entry.told = old.told and not reviser.is_revised_since(old.arrivals)

    def _months_gained(self, entry: Entry) -> list[str]:
        """List the months that a publication withheld and that its correction would now hold."""
        if not (withheld := self.ledger.manifests[entry.name].months_withheld(entry.product)):
            return []
        request = replace(correction_of(self.workspace, entry.name), products=[entry.product])
        try:
            return sorted(withheld & self._months_drafted(request))
        except StrikebandError:
            return []

    def _months_drafted(self, request: PublishRequest) -> set[str]:
        with ExitStack() as keep, mlflow_errors(f"no correction of {request.corrects} was drafted"):
            drafts = prepare(self.store, request, Registry(self.workspace), keep)
            return {row["contract_month"] for draft in drafts for row in draft.bands}

    def _cure(self, entry: Entry) -> str:
        """Find the command that corrects a publication, by drafting the correction."""
        request, command = correction_of(self.workspace, entry.name), f"strikeband publish --corrects {entry.name}"
        attempts = {command: request}
        if len(request.products) > 1:
            attempts[f"{command} --product {entry.product}"] = replace(request, products=[entry.product])
        for command, attempt in attempts.items():
            try:
                self._months_drafted(attempt)
            except Blocked as blocked:
                allowing = f"{command} --allow {','.join(blocked.allow)}"
                return f"Mend the inputs, or correct it with the doubts that they now raise: `{allowing}`"
            except StrikebandError:
                continue
            return f"To correct it: `{command}`"
        watch = self.stated.params.schedule.watch
        return (
            f"There are no `{request.model}` bands to correct it with: put the day's quotes in {watch} for the next "
            f"run, or take it back: `strikeband retract {entry.name} --note 'Its files were wrong'`"
        )
