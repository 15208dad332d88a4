"""A risk team's desk: a webhook that listens, a folder that files land in, and the commands that alerts print."""

import json
import os
import re
import shlex
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from support import cli


@contextmanager
def listening_webhook(monkeypatch):
    posts = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("STRIKEBAND_WEBHOOK_URL", f"http://127.0.0.1:{server.server_port}/hook/s3cret")
        yield posts
        server.shutdown()


@dataclass
class Desk:
    workspace: Path
    posts: list

    def deliver(self, name, text):
        """Leaves a file in the inbox, as if it had come an hour ago."""
        path = self.workspace / "inbox" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        os.utime(path, (time.time() - 3600,) * 2)

    def quiet_run(self, day):
        """Runs the schedule, which must succeed and tell nobody."""
        before = len(self.posts)
        result = cli("serve", "--once", "--as-of", day, workspace=self.workspace)
        assert self.posts[before:] == []
        return result

    def loud_run(self, day):
        """Runs the schedule, which must fail and send one post, and returns the problems in it."""
        before = len(self.posts)
        failure = cli("serve", "--once", "--as-of", day, workspace=self.workspace, code=1).err
        (post,) = self.posts[before:]
        assert post["problems"] and all(problem in failure for problem in post["problems"])
        return post["problems"]

    def follow(self, message, verb):
        """Runs the command that a message prints, word for word."""
        (command,) = re.findall(rf"`strikeband ({verb} [^`]*)`", message)
        return cli(*shlex.split(command), "--format", "json", workspace=self.workspace).rows

    def troubles(self):
        rows = cli("status", "--format", "json", workspace=self.workspace).rows
        return [
            row["detail"]
            for row in rows
            if row["state"] == "alert" or (row["item"] == "schedule" and row["state"] == "failed")
        ]

    def publications(self):
        return cli("publications", "--format", "json", workspace=self.workspace).rows

    def latest(self, product, file="bands.json"):
        return json.loads((self.workspace / "latest" / product / file).read_text())
