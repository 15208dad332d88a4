"""Alerts, posted to a stand-in that takes what each service's documentation says it takes."""

import json
import logging
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from strikeband.core.workspace import Workspace
from strikeband.tasks.operations import webhook
from strikeband.tasks.operations.schedule import DailyRun

PROBLEM = "inbox/<!channel> @everyone [a](b) *c*.csv is refused"
RUN = DailyRun("", "2020-02-10", problems=[PROBLEM] * 200)


def shown_by(service, body):
    if service == "teams":
        blocks = (block for each in body.get("attachments", []) for block in each["content"]["body"])
        return "\n".join(run["text"] for block in blocks for run in block["inlines"])
    if service == "discord":
        return body["content"] if len(body.get("content", "")) in range(1, 2001) else None
    return body.get("text")


@pytest.fixture
def posts(monkeypatch):
    received = []

    class Service(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            shown = shown_by(self.server.service, body)
            received.append((body, shown))
            self.send_response(400 if shown is None else 202)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Service) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        monkeypatch.setenv(webhook.VARIABLE, f"http://127.0.0.1:{server.server_port}/s3cret")
        yield server, received
        server.shutdown()


@pytest.mark.parametrize(
    ("service", "text", "fields"),
    [
        ("slack", "&lt;!channel&gt; @everyone", {"mrkdwn": False}),
        ("discord", r"\<!channel\> \@everyone \[a\](b) \*c\*", {"allowed_mentions": {"parse": []}}),
        ("teams", PROBLEM, {"type": "message"}),
        ("json", "&lt;!channel&gt;", {"ok": False, "due": RUN.due, "problems": RUN.problems}),
    ],
)
def test_each_service_shows_a_long_alert_as_plain_text(posts, monkeypatch, caplog, tmp_path, service, text, fields):
    server, received = posts
    server.service = service
    monkeypatch.setenv(webhook.FORMAT_VARIABLE, service)
    with caplog.at_level(logging.INFO, "httpx"):
        assert webhook.notify(Workspace(tmp_path), RUN) is None
    ((body, shown),) = received
    assert text in shown and fields.items() <= body.items() and "s3cret" not in caplog.text


@pytest.mark.parametrize(
    ("address", "service"),
    [
        ("https://hooks.slack.com/services/T0/B0/x", "slack"),
        ("https://discord.com/api/webhooks/1/x", "discord"),
        ("https://prod-1.westus.logic.azure.com:443/workflows/x", "teams"),
        ("https://notdiscord.com/api/webhooks/1/x", "json"),
    ],
)
def test_a_service_is_known_by_its_host(address, service):
    assert webhook.service_at(address) == service
