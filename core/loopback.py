"""The loopback address, to which every server that Strikeband starts is bound."""

import ipaddress
from urllib.parse import urlsplit

HOST = "127.0.0.1"


def is_loopback(url: str) -> bool:
    """Tell whether a URL names this machine."""
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
