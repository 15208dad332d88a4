"""Keep `latest/PRODUCT/`: a copy of the standing publication for each product's newest trade date."""

import shutil
from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import date

from ...core import params_file
from ...core.messages import warn
from ...core.workspace import LATEST, PARAMS, Workspace, write_atomically
from ...models.fits.registry import AUTO, EIA, SPLINE
from .publication import MANIFEST, Manifest, how_to_restore, manifests, read_publication, standing


def series_models(every: Mapping[str, Manifest]) -> dict[str, str]:
    """Map each product to whichever of `spline` and `eia` has more of its standing publications, or had the first."""
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for name, products in standing(every).items():
        for product in products if every[name].model in (SPLINE, EIA) else ():
            counts[product][every[name].model] += 1
    return {product: own.most_common(1)[0][0] for product, own in counts.items()}


def newest(every: Mapping[str, Manifest], model: str) -> dict[str, str]:
    """Map each product to the id of the standing publication for its newest trade date.

    Among several for that date, `model`'s comes first, and then the last one made. `auto` means each product's series.
    """
    pairs = [(product, name) for name, products in standing(every).items() for product in products]
    series = series_models(every) if model == AUTO else {}

    def rank(pair: tuple[str, str]) -> tuple[str, date, bool]:
        product, manifest = pair[0], every[pair[1]]
        return product, manifest.trade_date, manifest.model == series.get(product, model)

    return dict(sorted(pairs, key=rank))


def refresh_latest(workspace: Workspace) -> None:
    """Bring each product's folder up to date, replacing one whole file at a time and the manifest last."""
    every = manifests(workspace)
    chosen = newest(every, params_file.load(workspace / PARAMS).params.scheduled_model) if every else {}
    for product in {product for manifest in every.values() for product in manifest.products} - set(chosen):
        shutil.rmtree(workspace / LATEST / product, ignore_errors=True)
    for product, name in chosen.items():
        publication, folder = read_publication(workspace, name), workspace / LATEST / product
        if any(publication.faults()):
            # Yesterday's bands, or damaged ones, must not pass for the latest.
            shutil.rmtree(folder, ignore_errors=True)
            warn(f"{LATEST}/{product} is left out, since {name} is damaged: {how_to_restore(name)}")
            continue
        names = [*publication.manifest.files, MANIFEST]
        for path in [path for path in folder.glob("params*.yaml") if path.name not in names]:
            path.unlink()
        for file in names:
            if not (folder / file).is_file() or (folder / file).read_bytes() != publication.files[file]:
                write_atomically(folder / file, publication.files[file])
