"""Make HTTP requests with time-outs, retries and a size limit, and keep API keys out of their errors."""

import io
import ipaddress
import json
import logging
import math
import time
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from typing import Any, TypeVar
from urllib.parse import urlsplit

import httpx

from ...core.messages import say
from ...core.params import ServiceSettings
from ...core.resources import VERSION
from ...models.errors import StrikebandError
from ..readers.files.records import error_in
from .keys import MAX_REPLY_BYTES, redacted

T = TypeVar("T")
TRY_AGAIN = {408, 429, 500, 502, 503, 504}
LONGEST_WAIT_SECONDS = 600
# A reply that trickles in never trips the time-out of a single read.
TIMEOUTS_A_REPLY = 5
# EIA allows five requests a second.
PAUSE_SECONDS = 0.25
_certificates = cache(httpx.create_ssl_context)


class SourceFailed(StrikebandError):
    """A failure that ends the pull from one service, with a one-line message from which API keys are redacted."""

    def __init__(self, cause: str) -> None:
        super().__init__(" ".join(redacted(cause).split()))


class TransientError(Exception):
    """A failure that may not recur on a retry.

    `wait` is the delay in seconds that the service asked for, or None if it asked for none.
    """

    def __init__(self, cause: str, wait: float | None = None) -> None:
        super().__init__(cause)
        self.wait = wait


def _hide_keys(record: logging.LogRecord) -> bool:
    record.msg, record.args = redacted(record.getMessage()), ()
    return True


# httpx logs every URL, and EIA's key travels in the URL.
logging.getLogger("httpx").addFilter(_hide_keys)


def failure(status: int, detail: str, headers: Mapping[str, str]) -> Exception:
    """Build the error for an HTTP status: `TransientError` if a retry may help, and otherwise `SourceFailed`."""
    cause = f"answered {status}" + (f" ({redacted(detail)[:200]})" if detail else "")
    if status in TRY_AGAIN:
        wait = _seconds_asked(headers.get("Retry-After", ""))
        if wait is None or wait <= LONGEST_WAIT_SECONDS:
            return TransientError(cause, wait)
        return SourceFailed(f"{cause}, and asks for a wait of {wait:,.0f} s: pull again then")
    cure = "check its key" if status in (401, 403) else "check its entry under `services` in params.yaml"
    return SourceFailed(f"{cause}: {cure}")


def _seconds_asked(retry_after: str) -> float | None:
    """Convert a Retry-After header, in seconds or as a date, into seconds to wait, or None if it is unreadable."""
    with suppress(ValueError):
        return max(float(retry_after), 0)
    with suppress(ValueError, TypeError):
        return max((parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds(), 0)
    return None


def with_retries(name: str, settings: ServiceSettings, attempt: Callable[[], T]) -> T:
    """Call `attempt`, retrying a `TransientError` with exponential back-off or the wait that the service asks for."""
    tries = 0
    while True:
        tries += 1
        try:
            return attempt()
        except TransientError as error:
            if tries > settings.retries:
                raise SourceFailed(f"{error}, on try {tries} of {tries}: pull again later") from None
            backoff = min(settings.retry_seconds * 2.0 ** (tries - 1), LONGEST_WAIT_SECONDS)
            wait = backoff if error.wait is None else error.wait
            say(redacted(f"{name}: {error}; trying again in {wait:.3g} s"))
            time.sleep(wait)


@dataclass
class Client:
    """An HTTP client for one service, which spaces out its requests and retries transient failures.

    It gives up once the service has been silent for `patience` seconds in all, which allows it at least two tries.
    """

    name: str
    url: str
    settings: ServiceSettings
    patience: float = math.inf
    _silence: float = 0
    _next_at: float = 0

    def fetch(self, path: str, query: Mapping[str, Any], decode: Callable[[bytes, bool], T]) -> T:
        """Fetch a reply, retrying until `decode` accepts it: one of `as_csv`, `as_json` and `as_workbook`."""
        return with_retries(self.name, self.settings, lambda: decode(*self._get(path, query)))

    def _get(self, path: str, query: Mapping[str, Any]) -> tuple[bytes, bool]:
        """Make one GET request, and return the body and whether the protocol guarantees that it is complete."""
        time.sleep(max(self._next_at - time.monotonic(), 0))
        self._next_at, timeout = time.monotonic() + PAUSE_SECONDS, min(self.settings.timeout_seconds, self.patience / 2)
        deadline, body = time.monotonic() + TIMEOUTS_A_REPLY * timeout, bytearray()
        try:
            with httpx.stream(
                "GET",
                self.url.rstrip("/") + path,
                params=query,
                # FRED is reported never to answer a name that it does not know, unless a library's comes first.
                headers={"User-Agent": f"python-httpx/{httpx.__version__} strikeband/{VERSION}"},
                timeout=timeout,
                follow_redirects=True,
                verify=_certificates(),
                trust_env=not _is_loopback(self.url),
            ) as reply:
                for chunk in reply.iter_bytes():
                    body += chunk
                    if len(body) > MAX_REPLY_BYTES:
                        raise SourceFailed(f"sent over {MAX_REPLY_BYTES // 2**20} MB in one reply: check its url")
                    if time.monotonic() > deadline:
                        raise TransientError(f"took over {TIMEOUTS_A_REPLY * timeout:g} s to send a reply")
        except httpx.TimeoutException:
            self._silence += timeout
            if self._silence >= self.patience:
                raise SourceFailed(f"sent nothing for {self._silence:g} s: pull again later") from None
            raise TransientError(f"sent nothing for {timeout:g} s") from None
        except httpx.RemoteProtocolError:
            raise TransientError("cut its reply short") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise TransientError(f"could not be reached ({error})") from None
        if reply.status_code != httpx.codes.OK:
            raise failure(reply.status_code, _detail(bytes(body)), reply.headers)
        if body.lstrip().startswith(b"<"):
            raise TransientError("sent a web page, not data")
        return bytes(body), "content-length" in reply.headers or "transfer-encoding" in reply.headers


def _detail(body: bytes) -> str:
    """Return the message in a JSON error body, or "" if there is none."""
    try:
        return error_in(json.loads(body)) or ""
    except ValueError:
        return ""


def as_csv(body: bytes, is_whole: bool) -> bytes:
    """Return a reply that is a whole CSV file. `is_whole` says that the protocol guarantees its length."""
    if body.lstrip().startswith(b"{"):
        as_json(body, is_whole)
    if not (is_whole or body.endswith(b"\n")):
        raise TransientError("cut its reply short")
    return body


def as_workbook(body: bytes, is_whole: bool) -> bytes:
    """Return a reply that is a whole Excel workbook."""
    if not zipfile.is_zipfile(io.BytesIO(body)):
        raise TransientError("cut its reply short, or sent no workbook")
    return body


def as_json(body: bytes, is_whole: bool) -> Any:
    """Parse a JSON reply, raising `SourceFailed` if it holds an error message."""
    try:
        content = json.loads(body)
    except ValueError:
        raise TransientError("cut its reply short, or sent no JSON") from None
    if error := error_in(content):
        raise SourceFailed(f"answered with an error ({redacted(error)[:200]}): check its key and its settings")
    return content


def _is_loopback(url: str) -> bool:
    """Tell whether a URL names this machine."""
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
