"""Who gets into a local server, and where its secret shows."""

import asyncio
import os
import re
import time
from pathlib import Path

import httpx
import psutil
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from strikeband.tasks.operations import guard
from strikeband.tasks.operations.local_server import LocalServer

APPLICATION = """
from starlette.applications import Starlette
from starlette.responses import PlainTextResponse
from starlette.routing import Route, WebSocketRoute

async def greet(socket):
    await socket.accept()
    await socket.send_text("inside")

def application():
    return Starlette(routes=[Route("/", PlainTextResponse("inside")), WebSocketRoute("/events", greet)])
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guard")
    (folder / "small.py").write_text(APPLICATION)
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    server = LocalServer("small:application", os.environ | {"PYTHONPATH": path}, folder / "small.log")
    yield server
    server.stop()


def test_only_the_secret_gets_in_and_only_from_the_servers_own_pages(server):
    owner = (guard.USER, server.secret)
    assert httpx.get(server.url, auth=owner, headers={"Origin": server.url}).text == "inside"
    assert httpx.get(server.url, auth=owner, headers={"Host": "localhost:8000"}).text == "inside"
    for wrong in ({}, {"auth": (guard.USER, "")}, {"params": {"sign-in": "é"}}):
        assert httpx.get(server.url, **wrong).status_code == 401
    for foreign in ({"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}, {"Host": "localhost.example.com"}):
        assert httpx.get(server.url, auth=owner, headers=foreign).status_code == 403


def test_websockets_are_guarded_too(server):
    address = f"{server.url.replace('http', 'ws')}/events"
    cookie = {"Cookie": httpx.get(server.url, params={"sign-in": server.secret}).headers["set-cookie"].split(";")[0]}
    with connect(address, additional_headers=cookie, origin=server.url) as socket:
        assert socket.recv() == "inside"
    for refused in ({}, {"additional_headers": cookie, "origin": "http://example.com"}):
        with pytest.raises(InvalidStatus), connect(address, **refused):
            pass


@pytest.mark.parametrize("mode", [0o600, 0o644])
def test_the_printed_link_signs_in_and_never_holds_the_secret(server, capfd, mode):
    os.fchmod(1, mode)
    server.announce("a UI")
    printed, page = capfd.readouterr(), server.sign_in_page
    link = printed.out.strip()
    if mode == 0o644:
        assert link == page.as_uri() and "sign-in=" not in printed.err
        link = re.search(r'url=(.*)"', page.read_text())[1]
    with httpx.Client(follow_redirects=True) as browser:
        assert browser.get(link).text == "inside"
    assert not page.stat().st_mode & 0o077
    arguments = psutil.Process(server.process.pid).cmdline()
    assert server.secret not in str([printed, arguments, Path(server.log).read_text()])


def test_a_printed_link_lapses(monkeypatch):
    browser = httpx.AsyncClient(transport=httpx.ASGITransport(guard.guarded(None, "secret")))

    def status(key):
        browser.cookies.clear()
        return asyncio.run(browser.get(f"http://127.0.0.1/?sign-in={key}")).status_code

    assert status(guard.ticket("secret")) == 303
    later = time.time() + 60 * guard.TICKET_MINUTES + 1
    monkeypatch.setattr(time, "time", lambda: later)
    assert (status(guard.ticket("secret")), status("secret")) == (401, 303)
