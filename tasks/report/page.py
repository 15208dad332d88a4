"""Render the report as one HTML file that holds its styles, scripts and data, and may load nothing else."""

import base64
import gzip
import hashlib
import json
from collections.abc import Sequence

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from ...core.resources import folder
from ..charts import svg
from ..charts.chart import Chart
from .packing import Json

STYLES = ("page.css", "figures.css")
SCRIPTS = (
    *("dom.js", "format.js", "data.js", "distribution.js", "save.js", "table.js", "axes.js", "plot.js", "cursor.js"),
    *("words.js", "trust.js", "stamp.js", "published.js", "print.js", "desk.js", "averages.js", "headline.js"),
    *("figure.js", "controls.js", "outlook.js", "fan.js", "calculator.js", "densities.js", "volatility.js"),
    *("changes.js", "parameters.js", "record.js", "studies.js", "provenance.js", "downloads.js", "main.js"),
)


def _asset(name: str) -> str:
    return (folder("tasks.report") / "assets" / name).read_text("utf-8")


def script() -> str:
    """Return the page's scripts, joined in the order that they run."""
    return "\n".join(map(_asset, SCRIPTS))


def as_base64(data: bytes) -> str:
    """Encode bytes as Base64 text, for embedding in the page."""
    return base64.b64encode(data).decode()


def _digest(code: str) -> str:
    """Return the hash by which the page's content security policy allows an inline script or style."""
    return as_base64(hashlib.sha256(code.encode()).digest())


def render(content: Json, fans: Sequence[Chart]) -> str:
    """Return the page's HTML, with `content` embedded as gzipped JSON.

    `fans` are embedded as static images for mail previews, which run no scripts.
    """
    style, code = "\n".join(map(_asset, STYLES)), script()
    data = json.dumps(content, separators=(",", ":"), default=str, allow_nan=False)
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(_asset("page.html"))
    return template.render(
        title=content["title"],
        date=content["date"],
        note=content["note"],
        style=Markup(style),
        script=Markup(code),
        style_digest=_digest(style),
        script_digest=_digest(code),
        data=as_base64(gzip.compress(data.encode(), compresslevel=5, mtime=0)),
        fans=[(fan.title, as_base64(svg.render(fan).encode())) for fan in fans],
    )
