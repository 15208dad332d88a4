"""The schema, the views and every fixed query, one to a file."""

import re
from functools import cache
from pathlib import Path

TOKEN = re.compile(r"""--[^\n]*|/\*.*?\*/|('[^']*'|"[^"]*"|\w+|\S)""", re.DOTALL)


@cache
def read_sql(name: str) -> str:
    """Read a file of this folder, such as `status/rejects.sql`."""
    return Path(__file__).parent.joinpath(name).read_text("utf-8")


def without_comments(sql: str) -> str:
    """Drop the comments of some SQL, and put one space between its tokens."""
    return " ".join(filter(None, TOKEN.findall(sql)))
