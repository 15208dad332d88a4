"""Answer `strikeband bands` from a workspace."""

from ...core.workspace import PARAMS
from ..storage.database import Database, Rows
from .queries import Selection, explain_no_answer, resolve_date


def stored_bands(database: Database, selection: Selection, level: float | None = None) -> Rows:
    """Return the selected bands at `level`, or at every stored level.

    A level that is not stored is computed from the stored fits, and checked against the stored quotes.
    """
    selection = resolve_date(database, selection)
    stored = selection.rows(database, "bands", order=", level")
    if not stored.rows:
        raise explain_no_answer(database, selection)
    at_level = [row for row in stored.rows if level in (None, row[stored.columns.index("level")])]
    if at_level or level is None:
        return Rows(stored.columns, at_level)
    from ...core import params_file
    from ..storage.store import Store
    from .dataset import StoredDataset

    dataset = StoredDataset(Store(database.workspace), params_file.load(database.workspace / PARAMS).params)
    wanted = dict.fromkeys((row["trade_date"], row["product"], row["model"]) for row in stored.dicts())
    rows = (row for day, product, model in wanted for row in dataset.snapshot((day, product), model).bands([level]))
    return Rows.from_dicts([row for row in rows if selection.month in (None, row["contract_month"])])
