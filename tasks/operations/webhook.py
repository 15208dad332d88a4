"""Report a scheduled run to the user's webhook.

The webhook's address is a secret, so it comes from the environment.
"""

import os
from dataclasses import asdict

import funcy
import httpx

from ...core.workspace import Workspace
from .headlines import as_sentence
from .schedule import DailyRun

VARIABLE = "STRIKEBAND_WEBHOOK_URL"
TIMEOUT_SECONDS = 15
RETRIES = 2


def notify(workspace: Workspace, run: DailyRun) -> str | None:
    """Post a run's problems, or if it had none its headline bands, to the webhook, retrying on failure.

    Return None if it succeeded or no webhook is set. Otherwise return the reason, which never quotes the address.
    """
    if not (url := os.environ.get(VARIABLE)):
        return None
    opening = f"Strikeband's daily run {'failed' if run.problems else 'succeeded'} in {workspace.root.name}:"
    text = "\n".join([opening, *(run.problems or map(as_sentence, run.bands))])
    # Chat services read these three as markup.
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    record = {name: value for name, value in asdict(run).items() if name not in ("alerts", "sent")}
    body = {"text": text, "ok": not run.problems, **record}

    def post() -> None:
        httpx.post(url, json=body, timeout=TIMEOUT_SECONDS).raise_for_status()

    try:
        funcy.retry(1 + RETRIES, httpx.HTTPError)(post)()
    except httpx.HTTPStatusError as error:
        cause = f"status {error.response.status_code}"
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        cause = type(error).__name__
    else:
        return None
    return f"the webhook was not told ({cause}): check {VARIABLE}"
