"""Reads text as a file, for the readers' tests."""

import pandas as pd
import pytest

import strikeband
from support import defaults


def saved(folder, content, name="file.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def workbook(folder, sheets):
    """Save frames, by their sheets' names."""
    with pd.ExcelWriter(folder / "book.xlsx", engine="xlsxwriter") as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False)
    return folder / "book.xlsx"


def read(*paths, **hints):
    """`strikeband.read` without loading params.yaml anew."""
    from strikeband.api import Market
    from strikeband.tasks.query.dataset import FileDataset
    from strikeband.tasks.readers.arguments import checked_hints

    return Market(FileDataset(paths, defaults(), checked_hints(**hints)))


def rows(market, table, *columns):
    frame = market.table(table)[list(columns)]
    dates = {name: frame[name].dt.strftime("%Y-%m-%d") for name in frame.select_dtypes("datetime")}
    return list(frame.assign(**dates).itertuples(index=False, name=None))


def values(market, table):
    return market.table(table).drop(columns=["file", "line", "arrival"])


def refused(pattern):
    return pytest.raises(strikeband.StrikebandError, match=pattern)
