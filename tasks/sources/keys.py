"""Keep services' API keys out of the archive, logs and errors."""

import os
import re
from pathlib import Path
from urllib.parse import quote, quote_plus

VARIABLES = {"eia": "EIA_API_KEY", "databento": "DATABENTO_API_KEY"}
HIDDEN = "REDACTED"
ECHO = re.compile(r"""(api_key(?:\\?"\s*:\s*\\?"|=))[^"\\&\s]+""")
MAX_REPLY_BYTES = 2**28
# A shorter text is no real key, and hiding it wherever it occurs would garble data.
SHORTEST_KEY = 6


def key_of(source: str) -> str:
    """Return a service's API key from its environment variable, or "" if that is not set."""
    return os.environ.get(VARIABLES[source], "").strip()


def redacted(text: str) -> str:
    """Replace the configured keys, plain or URL-encoded, and any `api_key` value in a text with REDACTED."""
    for key in (key for key in map(key_of, VARIABLES) if len(key) >= SHORTEST_KEY):
        for spelling in (key, quote(key, safe=""), quote_plus(key)):
            text = text.replace(spelling, HIDDEN)
    return ECHO.sub(rf"\1{HIDDEN}", text)


def without_keys(path: Path, folder: Path) -> Path:
    """Return a redacted copy, under `folder`, of a JSON reply that echoes its API key, or else `path` itself."""
    with path.open("rb") as file:
        is_reply = b"{" in file.read(16) and path.stat().st_size < MAX_REPLY_BYTES
    text = path.read_bytes().decode("latin-1") if is_reply else ""
    if not ECHO.search(text):
        return path
    folder.mkdir(exist_ok=True)
    (folder / path.name).write_bytes(redacted(text).encode("latin-1"))
    return folder / path.name
