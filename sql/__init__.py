"""The schema, the views and every fixed query, one to a file."""

from functools import cache
from pathlib import Path


@cache
def read_sql(name: str) -> str:
    """Read a file of this folder, such as `status/rejects.sql`."""
    return Path(__file__).parent.joinpath(name).read_text("utf-8")
