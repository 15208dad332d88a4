"""Write an audit as one page of HTML, to print or to file."""

from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from ...core.resources import folder, release
from ...core.workspace import write_atomically
from ...models.errors import StrikebandError
from ..versioning.publication import Publication
from .describe import Sections

FILES_LISTED = 12


def write_page(publication: Publication, sections: Sections, path: Path) -> None:
    """Write the page from an audit's tables. It holds no script, loads nothing, and quotes no option price."""
    if path.exists():
        raise StrikebandError(f"{path} already exists: name another file, or remove it")
    source = (folder("tasks.audit") / "page.html").read_text("utf-8")
    template = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True).from_string(source)
    text = template.render(
        publication=publication,
        sections=sections,
        checks={table: list(rows) for table, rows in groupby(sections["checks"], lambda row: row["table"])},
        code={row["item"]: row["version"] for row in sections["code"]},
        files_listed=FILES_LISTED,
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC by Strikeband {release()}",
    )
    write_atomically(path, text.encode())
