"""Report a scheduled run to the user's webhook, in the form that its service takes.

The webhook's address is a secret, so it comes from the environment.
"""

import html
import logging
import os
import re
from collections.abc import Iterator
from dataclasses import asdict
from itertools import groupby
from operator import itemgetter
from typing import Any

import funcy
import httpx

from ...core.messages import say
from ...core.workspace import Workspace
from ..query.queries import Row
from .schedule import DailyRun

VARIABLE, FORMAT_VARIABLE = "STRIKEBAND_WEBHOOK_URL", "STRIKEBAND_WEBHOOK_FORMAT"
TIMEOUT_SECONDS = 15
RETRIES = 2
DOMAINS = {
    "slack": (".slack.com", ".slack-gov.com"),
    "discord": (".discord.com", ".discordapp.com"),
    "teams": (".logic.azure.com", ".powerplatform.com", ".webhook.office.com"),
}
# Discord refuses more than 2,000 characters, and the others take longer messages.
DISCORD_LENGTH, OTHER_LENGTH = 1900, 4000


def _shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[:length]}...\nFor the rest: strikeband status"


def _body(service: str, text: str, run: DailyRun) -> dict[str, Any] | None:
    """Write the post for a service, so that no file's name in the text becomes markup or a mention."""
    if service == "discord":
        content = _shortened(re.sub(r"[\\*_~`|<>\[\]#@]", r"\\\g<0>", text), DISCORD_LENGTH)
        return {"content": content, "allowed_mentions": {"parse": []}}
    if service == "slack":
        return {"text": html.escape(_shortened(text, OTHER_LENGTH), quote=False), "mrkdwn": False}
    if service == "teams":
        # A TextBlock would read Markdown, and a TextRun does not.
        lines = _shortened(text, OTHER_LENGTH).splitlines()
        blocks = [{"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": line}]} for line in lines]
        card = {"type": "AdaptiveCard", "version": "1.2", "body": blocks}
        attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
        return {"type": "message", "attachments": [attachment]}
    record = {name: value for name, value in asdict(run).items() if name not in ("alerts", "sent")}
    return {"text": html.escape(text, quote=False), "ok": not run.problems, **record} if service == "json" else None


def service_at(url: str) -> str:
    """Name the chat service that an address belongs to, or return "json" for any other."""
    host = f".{httpx.URL(url).host}"
    return next((name for name, domains in DOMAINS.items() if host.endswith(domains)), "json")


def _post(url: str, body: dict[str, Any]) -> None:
    # httpx logs the address of each request.
    log, silence = logging.getLogger("httpx"), lambda _: False
    log.addFilter(silence)
    try:
        httpx.post(url, json=body, timeout=TIMEOUT_SECONDS).raise_for_status()
    finally:
        log.removeFilter(silence)


def _news(band: Row, moves: list[Row]) -> Iterator[str]:
    """Put a band in one line, with its flags and its publication, and then its ranked moves in a line for each span."""
    price_decimals = 3 if abs(band["futures"]) < 10 else 2

    def worded(move: Row) -> str:
        decimals = 1 if move["measure"] in ("vol", "skew") else price_decimals
        remarks = [move["rank"] and f"#{move['rank']} of {move['moves']}", move["blocked"] and "BLOCKED"]
        said = f"{move['measure'].replace('_', ' ')} {move['change']:+z.{decimals}f} to {move['now']:z.{decimals}f}"
        return said + f" ({', '.join(filter(None, remarks))})" * any(remarks)

    bounds = " to ".join(f"{band[bound]:.{price_decimals}f}" for bound in ("lower", "upper"))
    source = ", ".join(filter(None, (band["model"], band["publication"], band["flags"])))
    subject = f"{band['product']} {band['contract_month']} on {band['trade_date']}"
    yield f"{subject}: {100 * band['level']:g}% band {bounds} ({source})"
    own = (move for move in moves if move["product"] == band["product"] and move["change"] is not None)
    for (span, since), group in groupby(own, itemgetter("span", "since")):
        yield f"  On the {span}, since {since}: {', '.join(map(worded, group))}"


def notify(workspace: Workspace, run: DailyRun) -> str | None:
    """Post a run's problems, or if it had none its headline bands and their moves, to the webhook, retrying on failure.

    Return None if it succeeded or no webhook is set. Otherwise return the reason, which never quotes the address.
    """
    if not (url := os.environ.get(VARIABLE)):
        return None
    opening = f"Strikeband's daily run {'failed' if run.problems else 'succeeded'} in {workspace.root.name}:"
    news = (line for band in run.bands for line in _news(band, run.changes))
    text = "\n".join([opening, *(run.problems or news)])
    try:
        service = os.environ.get(FORMAT_VARIABLE, "").lower() or service_at(url)
        if not (body := _body(service, text, run)):
            return f"the webhook was not told: set {FORMAT_VARIABLE} to {', '.join(DOMAINS)} or json"
        funcy.retry(1 + RETRIES, httpx.HTTPError)(_post)(url, body)
    except httpx.HTTPStatusError as error:
        cause = f"status {error.response.status_code}"
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        cause = type(error).__name__
    else:
        if service == "teams":
            say("Teams accepted the post, which does not prove that it was shown: see the workflow's run history")
        return None
    return f"the webhook was not told ({cause}): check {VARIABLE}"
