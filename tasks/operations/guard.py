"""Keep other accounts and web pages out of a server on the loopback address.

A program sends the server's secret by HTTP's basic scheme. A browser gets it as a cookie, by following a link.
"""

import base64
import hashlib
import hmac
import re
import time
from typing import Any

# Every server that Strikeband starts is bound to this address.
HOST = "127.0.0.1"
USER = "strikeband"
OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
TICKET_MINUTES = 10


def ticket(secret: str) -> str:
    """Return the key for a printed link. It does not reveal the secret, and lapses soon after the server starts."""
    return hashlib.sha256(secret.encode()).hexdigest()[:32]


def authorization(secret: str) -> str:
    """Return the value of the `Authorization` header with which a program gets in."""
    return "Basic " + base64.b64encode(f"{USER}:{secret}".encode()).decode()


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(), expected.encode())


def guarded(application: Any, secret: str) -> Any:
    """Wrap an ASGI application, so that it gets only the requests and websockets of those who know the secret."""
    from starlette.requests import HTTPConnection
    from starlette.responses import PlainTextResponse, RedirectResponse

    lapses = time.time() + 60 * TICKET_MINUTES

    def answer(request: HTTPConnection) -> Any:
        host, key = request.headers.get("host", ""), request.query_params.get("sign-in", "")
        if not OWN_HOST.fullmatch(host) or request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("This server answers only its own pages, at 127.0.0.1 or localhost.", 403)
        # A browser keeps one set of cookies for all the ports of a host.
        cookie = f"{USER}-{host.partition(':')[2]}"
        is_known = _same(request.cookies.get(cookie, ""), secret)
        if key and (is_known or _same(key, secret) or (_same(key, ticket(secret)) and time.time() < lapses)):
            welcome = RedirectResponse("/", 303)
            welcome.set_cookie(cookie, secret, httponly=True, samesite="lax")
            return welcome
        if is_known or _same(request.headers.get("authorization", ""), authorization(secret)):
            return application
        return PlainTextResponse("To sign in, open the page in the workspace's .strikeband/sign-in folder.", 401)

    async def guard(scope: Any, receive: Any, send: Any) -> None:
        handler = application if scope["type"] == "lifespan" else answer(HTTPConnection(scope))
        if scope["type"] == "websocket" and handler is not application:
            await send({"type": "websocket.close"})
        else:
            await handler(scope, receive, send)

    return guard
