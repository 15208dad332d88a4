"""Gather all that the page shows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import pandas as pd
from funcy import group_by

from ...core.params import Params
from ...core.resources import VERSION
from ...models.bands.flags import FLAGS, blocking
from ...models.errors import StrikebandError
from ...models.fits.registry import EIA, MODELS, NO_OPTION_PRICES, NO_PROXY, PROXY, SPLINE, model_types
from ...models.paths.schedule import SETTLES
from ...sql import read_sql
from ..calibrate.freshness import is_current
from ..query import queries
from ..query.changes import EARLIER, earlier
from ..query.choice import why_nothing
from ..query.dataset import StoredDataset
from ..query.proxy import inputs_sentence
from ..query.snapshot import SURFACE_MONEYNESS
from ..query.status import status
from ..storage.database import Database
from ..storage.store import Store
from ..storage.tables import can_be_fitted
from ..versioning.git import Git
from ..versioning.lineage import logged_runs
from ..versioning.pin import current_pins
from ..versioning.publication import manifests, publication_records
from . import averages, study_files
from .detail import day_in_detail, moves_in_detail
from .packing import Json, listing, numbers, packed
from .shown import Published, Shown, find_published, with_own_fit
from .timeline import THIN, UNCHARTED, Timeline, within_budget

TITLE = "Energy price outlook"
STALE = "The workspace’s inputs or parameters changed after these bands were computed, so they may be out of date."


@dataclass(frozen=True)
class ReportOptions:
    """The user's choice of the report's date, opening model, title and note.

    No date means the latest. No model means the first that has bands of `preferred`, those published for the date,
    the default model and the rest.
    """

    trade_date: date | None = None
    model: str | None = None
    title: str = TITLE
    note: str = ""
    preferred: str | None = None


class ReportContent:
    """The data behind one report, limited to the dates that fit the page's size budgets.

    `latest` is each product's date on the report, `model` is the model that the page opens on, and `levels` are the
    confidence levels that it offers.
    """

    def __init__(self, database: Database, params: Params, options: ReportOptions) -> None:
        self.database, self.params, self.options = database, params, options
        self.dataset = StoredDataset(Store(database.workspace), params)
        self._fits = self._count_fits()
        self.timelines = {code: Timeline(database, params.markets[code], days) for code, days in self._held_days()}
        self.latest = {code: timeline.days[-1] for code, timeline in self.timelines.items()}
        self._detailed = self._detailed_days()
        self._check_quotes_remain()
        held = {(day, code) for code, timeline in self.timelines.items() for day in timeline.days}
        self.published = {key: self._recovered(each) for key, each in find_published(database, held).items()}
        self.shown = Shown(database, self.dataset, self.published)
        self.model = self._opening_model()
        self._stored_levels = {level for (level,) in database.query(read_sql("report/levels.sql")).rows}
        self.levels = sorted({*self._stored_levels, *params.bands.levels, *params.report.levels})
        self._is_current = is_current(database.workspace)

    def _recovered(self, published: Published) -> Published:
        """Fetch a publication's own fit if the stored fit now differs and its date is shown in full.

        One made with a production version's parameters must be refitted, so that is done only for the report's date.
        """
        day, code, _ = published.key
        wanted = self._detailed[code] if published.manifest.products[code].stored else [self.latest[code]]
        return with_own_fit(self.database.workspace, published) if published.differs and day in wanted else published

    def publication(self, code: str, model: str) -> Published | None:
        """Return the standing publication of a model for the product's date on the report, if there is one."""
        return self.published.get((self.latest[code], code, model))

    def published_models(self, code: str) -> list[str]:
        """List the models that have a standing publication for the product's date on the report."""
        return [model for model in MODELS if self.publication(code, model)]

    def notices(self, code: str) -> list[str]:
        """Say if a product's bands are out of date, and name each retraction since its last standing publication."""
        first = max((day for day, product, _ in self.published if product == code), default=date.min)
        return ([] if self._is_current else [STALE]) + [
            f"Publication {name} of {each.trade_date} was retracted on {gone.at[:10]} by {gone.by}: "
            f"{gone.note.rstrip('.')}."
            for name, each in manifests(self.database.workspace).items()
            if (gone := each.retraction) and code in each.products and each.trade_date >= first
        ]

    def _count_fits(self) -> Mapping[str, Mapping[date, tuple[int, int]]]:
        """Count all fits and good fits for each product and date, up to the report's date."""
        last = self.options.trade_date
        found: defaultdict[str, dict[date, tuple[int, int]]] = defaultdict(dict)
        for code, day, count, good in self.database.query(read_sql("report/fit_counts.sql")).rows:
            if code in self.params.products and day <= (last or date.max):
                found[code][day] = count, good
        if not found or (last and not any(last in days for days in found.values())):
            raise StrikebandError(why_nothing(self.dataset, "all", None, last))
        return {code: found[code] for code in self.params.products if code in found}

    def _held_days(self) -> Iterator[tuple[str, list[date]]]:
        """Yield each product with the trade dates that the page has room for.

        Products share the `report.max_bands` rows in proportion to their size. Each parameter history also takes a
        row a day.
        """
        sql = read_sql("report/parameter_count.sql")
        # A fit takes room for its own columns, however few its levels.
        per_fit, rows = max(len(self.params.bands.levels), 2), {}
        for code, days in self._fits.items():
            fullest = max(days, key=lambda day: (days[day][1], day))
            histories = self.database.value(sql, code, fullest, UNCHARTED)
            rows[code] = {day: per_fit * fits + histories for day, (fits, _) in days.items()}
        total = sum(sum(days.values()) for days in rows.values())
        for code, own in rows.items():
            yield code, within_budget(own, self.params.report.max_bands * sum(own.values()) / total)

    def _opening_model(self) -> str:
        newest = max(self.latest.values())
        sql = read_sql("report/models_with_bands.sql")
        # If the newest date has only free data, the page still opens on the options of another product.
        quoted = max((day for code, day in self.latest.items() if (day, code) in self.dataset.quoted), default=newest)
        has_band = {model: any_ok for day in (newest, quoted) for model, any_ok in self.database.query(sql, day).rows}
        if (asked := self.options.model) and asked not in has_band:
            raise StrikebandError(f"`{asked}` was not run for {newest}: add it with `strikeband run --models`")
        defaults = {self.dataset.default_model((day, code)) for code, day in self.latest.items()} - {PROXY}
        usual = sorted(MODELS, key=lambda model: (model not in defaults, model != SPLINE))
        published = {model for day, _, model in self.published if day == newest}
        order = (self.options.preferred or "", *(model for model in usual if model in published), *usual)
        known = [model for model in order if model in has_band]
        return asked or max(known, key=has_band.__getitem__)

    def model_for(self, code: str, model: str) -> str:
        """Return the model to show for a product: the one asked for, unless its date has no data of that kind."""
        usual = self.dataset.default_model(key := (self.latest[code], code))
        lacks_strikes = model == SPLINE and SPLINE not in self.shown.fitted_models(key)
        return usual if usual == PROXY or lacks_strikes else model

    @cached_property
    def averages(self) -> dict[str, tuple[list[queries.Row], list[queries.Row]]]:
        """Each product's averages of the usual periods and of the coming months.

        Paths take seconds for each model, so only the opening one, the published ones and the workbook's have them.
        """
        found = {}
        for code, timeline in self.timelines.items():
            models = self.model_for(code, self.model), *self.published_models(code), self.model_for(code, EIA)
            found[code] = averages.average_rows(self.shown, timeline, models, self.levels)
        return found

    def _detailed_days(self) -> dict[str, list[date]]:
        """Choose each product's dates to show in full.

        These are its latest, then a week and a month earlier as far as `report.max_detailed_fits` allows.
        """
        chosen = {code: [day] for code, day in self.latest.items()}
        for span in EARLIER:
            wider = {
                code: [*days, *filter(None, [earlier(self.timelines[code].days, days[0])[span]])]
                for code, days in chosen.items()
            }
            fits = sum(self._fits[code][day][1] for code, days in wider.items() for day in days)
            if fits <= self.params.report.max_detailed_fits:
                chosen = wider
        return chosen

    def _check_quotes_remain(self) -> None:
        sql = read_sql("report/inputs_of_day.sql")
        for code, days in self._detailed.items():
            for day in days:
                if (day, code) in self.dataset.quoted and not can_be_fitted(self.database.value(sql, code, day) or []):
                    raise StrikebandError(f"the quotes behind {code}'s bands of {day} are gone: `strikeband run` first")

    def _product(self, code: str) -> Json:
        timeline, settings, detailed = self.timelines[code], self.params.products[code], self._detailed[code]
        parameters = timeline.parameters()
        shared = parameters[(parameters["model"] == PROXY) & parameters["contract_month"].isna()]
        inputs = group_by(lambda row: row["trade_date"].date(), shared.assign(contract_month=None).to_dict("records"))
        days = [
            {"trade_date": day, "free_inputs": inputs_sentence(day, inputs[day]) if day in inputs else None}
            | {"default_model": self.dataset.default_model((day, code))}
            | earlier(timeline.days, day)
            for day in timeline.days
        ]
        shown_key = self.latest[code], code, self.model_for(code, self.model)
        return {
            "code": code,
            "name": settings.name,
            "unit": settings.unit,
            "notices": self.notices(code),
            "stored_dates": len(self._fits[code]),
            "dates": packed(pd.DataFrame(days)),
            "months": packed(timeline.months(self.levels, self._stored_levels, self.params.report.thin_quotes)),
            "parameters": packed(parameters, places=None),
            "averages": packed(averages.for_page(self.averages[code][0])),
            "monthly": packed(averages.for_page(self.averages[code][1])),
            "prices": packed(timeline.prices),
            "forecasts": packed(timeline.forecasts),
            "published": [each.for_page() for each in self.published.values() if each.product == code],
            "changes": moves_in_detail(self.shown, shown_key, detailed),
            "detail": {str(day): day_in_detail(self.shown, (day, code), self.levels) for day in detailed},
        }

    def for_page(self) -> Json:
        """Assemble the data that the page's scripts read, ready to serialise as JSON."""
        models, window = model_types().items(), self.params.model(EIA).settings.window_days
        return {
            "title": self.options.title,
            "note": self.options.note,
            "date": max(self.latest.values()),
            "model": self.model,
            "averaged": {EIA: None if window == 1 else f"{'five' if window == 5 else window}-day average"},
            "levels": self.levels,
            "moneyness": numbers(SURFACE_MONEYNESS),
            "models": {name: model.description for name, model in models},
            "no_proxy": NO_PROXY,
            "no_option_prices": NO_OPTION_PRICES,
            "without_bands": [entry.name for code, entry in self.params.products.items() if code not in self.latest],
            "settles": SETTLES,
            "from_free_data": [name for name, model in models if model.reads_free_data],
            "from_past_prices": [name for name, model in models if model.from_past_prices],
            "vol_in_price_units": [name for name, model in models if model.vol_in_price_units],
            "flags": {THIN: "few option prices stand behind it"} | {name: flag.meaning for name, flag in FLAGS.items()},
            "cures": {name: flag.cure for name, flag in FLAGS.items() if flag.cure},
            "blocking": {name: blocking(FLAGS, name, self.params.bands.block) for name in MODELS},
            "products": [self._product(code) for code in self.latest],
            **study_files.studies(self.database.workspace, self.params),
            "quality": self._quality(),
            "lineage": self._origin(),
        }

    def _quality(self) -> Json:
        """Pack the tables of status, files, rejects, unused quotes and failed fits, cut to `report.max_table_rows`."""
        dates, state = [f"{code} {day}" for code, day in self.latest.items()], status(self.database.workspace)
        limit = self.params.report.max_table_rows

        def cut(name: str, *arguments: object) -> Json:
            subquery = read_sql(name).strip().removesuffix(";")
            rows = self.database.frame(f"SELECT *, count(*) OVER () AS n FROM ({subquery}) LIMIT {limit}", *arguments)
            return listing(rows.drop(columns="n")) | {"total": int(max(rows["n"], default=0))}

        return {
            "status": listing(pd.DataFrame(state.rows, columns=state.columns), limit),
            "files": cut("report/files.sql"),
            "rejects": cut("report/rejects.sql"),
            "unused": cut("report/quote_reasons.sql", dates),
            "unfitted": cut("report/unfitted.sql", dates),
        }

    def _origin(self) -> Json:
        """Return the commit, MLflow run, DVC digests and release behind the results, and the newest publications."""
        workspace, limit = self.database.workspace, self.params.report.max_table_rows
        facts = {"Workspace commit": Git(workspace.root).head(), "MLflow run": next(iter(logged_runs(workspace)), None)}
        facts |= {f"DVC digest of {folder}": digest for folder, digest in current_pins(workspace).items()}
        return {
            "facts": [*facts.items(), ("Strikeband release", VERSION)],
            "publications": listing(pd.DataFrame(publication_records(workspace)[::-1]), limit),
        }
