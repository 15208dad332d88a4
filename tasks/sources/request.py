"""What a source is asked for, and where it puts its replies."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ...core.params import Params
from ..storage.store import Store
from ..storage.tables import TABLES
from .keys import redacted

# Oldest first, so that what came before a failure leaves no gap behind the next pull.
Replies = Iterator[Path]


@dataclass(frozen=True)
class FetchRequest:
    """`first` is None where the user left it to what the workspace already holds."""

    source: str
    params: Params
    store: Store
    folder: Path
    first: date | None
    last: date
    today: date

    def newest(self, name: str, **matching: object) -> date | None:
        """The latest date that this source has given a table, even if another source's value won."""
        wanted = pc.field("source") == self.source
        for column, value in matching.items():
            wanted &= pc.field(column) == value
        day, columns = TABLES[name].key[0], [TABLES[name].key[0], "source", *matching]
        found = (self.store.read(table, columns=columns) for table in (TABLES[name], TABLES[name].superseded))
        newest: date | None = pc.max(pa.concat_tables(found).filter(wanted)[day]).as_py()
        return newest

    def start(self, newest: date | None, overlap_days: int | None = None) -> date:
        services = self.params.services
        if self.first:
            return self.first
        if newest is None:
            return self.last - timedelta(services.first_pull_days)
        return min(newest, self.last) - timedelta(services.overlap_days if overlap_days is None else overlap_days)

    def path(self, name: str) -> Path:
        return self.folder / re.sub(r"[^\w.-]", "_", f"{self.source}-{name}")

    def save(self, name: str, body: bytes) -> Path:
        self.path(name).write_bytes(body)
        return self.path(name)

    def save_json(self, name: str, content: Any) -> Path:
        return self.save(f"{name}.json", redacted(json.dumps(content, indent=0)).encode())


Fetch = Callable[[FetchRequest], Replies]
