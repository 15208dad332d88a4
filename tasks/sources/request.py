"""Define what a source is asked to fetch, and where it saves its replies."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ...core.params import Params
from ..readers.formats.databento.finals import PRELIMINARY
from ..readers.inference.prices import COUNTS
from ..storage.store import Store
from ..storage.tables import TABLES
from .keys import redacted

# Saved replies, oldest first, so that the next pull can resume after a failure without leaving a gap.
Replies = Iterator[Path]


@dataclass(frozen=True)
class FetchRequest:
    """A request for one source's data from `first` to `last`, to be saved as files in `folder`.

    `first` is None if the user gave no start date, so that the pull resumes from what the workspace already holds.
    """

    source: str
    params: Params
    store: Store
    folder: Path
    first: date | None
    last: date
    today: date

    def newest(self, name: str, **matching: object) -> date | None:
        """Return the latest date of this source's rows in a table, or None if it has none.

        `matching` filters the rows by column value. Rows superseded by another source's values count too.
        """
        wanted = pc.field("source") == self.source
        for column, value in matching.items():
            wanted &= pc.field(column) == value
        day, columns = TABLES[name].key[0], [TABLES[name].key[0], "source", *matching]
        if "price_kind" in TABLES[name].schema.names:
            wanted &= ~pc.field("price_kind").isin([PRELIMINARY, COUNTS])
            columns.append("price_kind")
        found = (self.store.read(table, columns=columns) for table in (TABLES[name], TABLES[name].superseded))
        newest: date | None = pc.max(pa.concat_tables(found).filter(wanted)[day]).as_py()
        return newest

    def start(self, newest: date | None, overlap_days: int | None = None) -> date:
        """Return the first date to fetch: `first` if given, else shortly before `newest`, else a first pull's."""
        services = self.params.services
        if self.first:
            return self.first
        if newest is None:
            return self.last - timedelta(services.first_pull_days)
        return min(newest, self.last) - timedelta(services.overlap_days if overlap_days is None else overlap_days)

    def path(self, name: str) -> Path:
        """Return the path for a reply in `folder`, prefixed with the source and with unsafe characters replaced."""
        return self.folder / re.sub(r"[^\w.-]", "_", f"{self.source}-{name}")

    def save(self, name: str, body: bytes) -> Path:
        """Write a reply's bytes to `folder` and return the file's path."""
        self.path(name).write_bytes(body)
        return self.path(name)

    def save_json(self, name: str, content: Any) -> Path:
        """Write content as a JSON file with API keys redacted, and return its path."""
        return self.save(f"{name}.json", redacted(json.dumps(content, indent=0)).encode())
