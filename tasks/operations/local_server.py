"""Run a web application on a loopback port for as long as its parent process lives.

    python -m strikeband.tasks.operations.local_server FACTORY PORT

It prints its port once it is serving. Its standard input is a pipe from the parent, which closes however
the parent ends, so even SIGKILL leaves no server behind. Its secret comes in the environment, which other
accounts cannot read.
"""

import os
import pkgutil
import secrets
import socket
import stat
import subprocess
import sys
import threading
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from ...core.environment import collect_garbage_less_often, switch_off_telemetry
from ...core.messages import say
from ...models.errors import StrikebandError
from . import guard

GRACE_SECONDS = 3
SECRET_VARIABLE = "STRIKEBAND_SERVER_SECRET"


class LocalServer:
    """A web application served by a child process on a loopback port, to those who know its `secret`.

    Creating one starts the process without waiting. Only `url` waits until it is ready, so the caller can work
    meanwhile. Port 0 means any free port.
    """

    def __init__(self, factory: str, environment: Mapping[str, str], log: Path, port: int = 0) -> None:
        self.log, self.secret = log, secrets.token_urlsafe(32)
        self.sign_in_page: Path | None = None
        log.parent.mkdir(parents=True, exist_ok=True)
        # Another server may be writing to the same log, as when a run overlaps the schedule.
        with log.open("ab") as errors:
            self._log_start = errors.tell()
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, factory, str(port)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env={**environment, SECRET_VARIABLE: self.secret},
                start_new_session=True,
            )

    @cached_property
    def url(self) -> str:
        """The server's address, which blocks until it is serving and raises if it failed to start."""
        assert self.process.stdout
        port = self.process.stdout.readline().decode().strip()
        if not port:
            logged = self.log.read_bytes()[self._log_start :].decode("utf-8", "replace")
            cause = (logged.strip().splitlines() or ["no message"])[-1]
            raise StrikebandError(f"a local server did not start ({cause}): see {self.log}")
        return f"http://{guard.HOST}:{port}"

    def announce(self, title: str, fragment: str = "") -> str:
        """Print a link that signs a browser in, and return the address of a private page that does the same.

        Output that others can read, such as a log file or systemd's journal, gets the page's address as the link.
        """
        link, page = f"{self.url}/?sign-in=", self.log.with_name("sign-in") / f"{self.log.stem}.html"
        page.parent.mkdir(exist_ok=True)
        page.parent.chmod(stat.S_IRWXU)
        page.touch(stat.S_IRUSR | stat.S_IWUSR)
        page.write_text(f'<meta http-equiv="refresh" content="0; url={link}{self.secret}{fragment}">\n', "utf-8")
        self.sign_in_page = page
        is_shared = os.fstat(1).st_mode & (stat.S_IRGRP | stat.S_IROTH)
        print(page.as_uri() if is_shared else f"{link}{guard.ticket(self.secret)}{fragment}", flush=True)
        say(f"Serving {title} at {self.url}. To sign in at any time, open {page}")
        return page.as_uri()

    def stop(self) -> None:
        """Shut the server down and wait for it to exit, killing it outright if `url` was never obtained."""
        if "url" not in vars(self):
            self.process.kill()
        self.process.communicate()
        if self.sign_in_page:
            self.sign_in_page.unlink(missing_ok=True)


def _serve(factory: str, port: int) -> None:
    """Serve the application in the child process until the parent closes the pipe."""
    # Whatever else the application prints goes to the log, not to the parent.
    to_parent = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    server = None

    def end_with_parent() -> None:
        os.read(0, 1)
        if server is not None:
            server.should_exit = True
            threading.Event().wait(GRACE_SECONDS)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    try:
        listener = socket.create_server((guard.HOST, port))
    except OSError:
        sys.exit(f"port {port} is taken; choose another with --port")
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    import uvicorn

    class Announcing(uvicorn.Server):
        """A Uvicorn server that tells the parent its port once it is serving."""

        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            """Start serving, then write the port to the parent."""
            await super().startup(sockets)
            if self.started:
                print(listener.getsockname()[1], file=to_parent, flush=True)

    def application() -> object:
        secret = os.environ.pop(SECRET_VARIABLE)
        return guard.guarded(pkgutil.resolve_name(factory)(), secret)

    server = Announcing(uvicorn.Config(application, factory=True, log_level="error", lifespan="on"))
    server.run([listener])
    os._exit(0)


if __name__ == "__main__":
    switch_off_telemetry()
    collect_garbage_less_often()
    _serve(sys.argv[1], int(sys.argv[2]))
