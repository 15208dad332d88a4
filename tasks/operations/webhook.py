"""Reports a failed scheduled run to the user's webhook.

The webhook's address is a secret, so it comes from the environment.
"""

import os
from dataclasses import asdict

import httpx

from ...core.workspace import Workspace
from .schedule import DailyRun

VARIABLE = "STRIKEBAND_WEBHOOK_URL"
TIMEOUT_SECONDS = 15
RETRIES = 2


def notify(workspace: Workspace, run: DailyRun) -> str | None:
    """Post a run's problems to the webhook, retrying on failure.

    Return None if it succeeded or no webhook is set. Otherwise return the reason, which never quotes the address.
    """
    if not (url := os.environ.get(VARIABLE)):
        return None
    text = "\n".join([f"Strikeband's daily run failed in {workspace.root.name}:", *run.problems])
    # Chat services read these three as markup.
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    for _ in range(1 + RETRIES):
        try:
            reply = httpx.post(url, json={"text": text, **asdict(run)}, timeout=TIMEOUT_SECONDS)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            cause = type(error).__name__
        else:
            if reply.is_success:
                return None
            cause = f"status {reply.status_code}"
    return f"the webhook was not told ({cause}): check {VARIABLE}"
