"""Choose the model to publish when the user names none.

Readers follow a series, so a product stays with the model that it has been published by, whatever one day's file holds.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date

from ...core.params import Params
from ...models.fits.registry import AUTO, PROXY, SPLINE, default_model
from ..query.dataset import StoredDataset
from ..storage.database import Database
from ..versioning.publication import Manifest, manifests
from .latest import series_models

# Before a product's first publication, the schedule looks for strikes on this many of its latest days.
RECENT_DAYS = 10


def scheduled_models(database: Database, params: Params, published: Mapping[str, Manifest]) -> dict[str, str]:
    """Map each product to the model that the schedule publishes it by.

    Unless the proxy is named, it is published only by a workspace that has free data and has never had quotes.
    """
    if params.scheduled_model != AUTO:
        return dict.fromkeys(params.products, params.scheduled_model)
    days, series = StoredDataset.of(database.workspace).default_models(), series_models(published)
    has_quotes = bool(series) or set(days.values()) != {PROXY}
    models = {}
    for code in params.products:
        recent = [model for (_, product), model in days.items() if product == code and model != PROXY][-RECENT_DAYS:]
        models[code] = default_model(series.get(code, AUTO), has_quotes=has_quotes, has_strikes=SPLINE in recent)
    return models


def products_by_model(database: Database, day: date | None, products: Collection[str]) -> dict[str, list[str]]:
    """Group the products that `publish` would take by the model of their series, or of the day if they have none."""
    dataset = StoredDataset.of(database.workspace)
    days = {key: model for key, model in dataset.default_models().items() if key[1] in (products or key[1:])}
    day = day or max((day for day, _ in days), default=None)
    series, named = series_models(manifests(database.workspace)), dataset.named_default
    series = series if named == AUTO else dict.fromkeys(series, named)
    groups = defaultdict(list)
    for (each, code), model in days.items():
        if each == day:
            groups[series.get(code, model)].append(code)
    return groups
