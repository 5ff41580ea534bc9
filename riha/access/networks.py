"""What a request's address says about its caller."""

import ipaddress
from collections.abc import Mapping
from functools import lru_cache

from riha.settings import Network, Settings

Address = ipaddress.IPv4Address | ipaddress.IPv6Address


def client_address(peer: str, headers: Mapping[str, str], settings: Settings) -> Address | None:
    """The nearest address that is no trusted proxy; None where that is not known.

    A client can write anything at the left of X-Forwarded-For, so it is read from the right.
    A peer on a Unix socket counts as 127.0.0.1.
    """
    address = _parse(peer or "127.0.0.1")
    forwarded = headers.get("x-forwarded-for")
    for hop in reversed(forwarded.split(",")) if forwarded else ():
        if not is_in(address, settings.trusted_proxies):
            break
        address = _parse(_without_port(hop.strip()))
    return address


def is_in(address: Address | None, networks: tuple[Network, ...]) -> bool:
    return address is not None and any(address in network for network in networks)


def could_come_from_a_page(headers: Mapping[str, str], settings: Settings) -> bool:
    """Whether a web page could have made a browser inside the network send this request."""
    if "origin" in headers or headers.get("sec-fetch-site", "none").lower() != "none":
        return True
    if "host" not in headers:
        return False
    # A page whose own name resolves to this server is same-origin, but its name shows here.
    host = _without_port(headers["host"]).lower().removesuffix(".")
    trusted = ("localhost", *(name.lower() for name in settings.internal_hosts))
    return host not in trusted and _parse(host) is None


@lru_cache(maxsize=4096)
def _parse_short(text: str) -> Address | None:
    try:
        address = ipaddress.ip_address(text)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _parse(text: str) -> Address | None:
    return _parse_short(text) if len(text) < 100 else None


def _without_port(host: str) -> str:
    if host.startswith("["):
        return host[1:].partition("]")[0]
    return host.partition(":")[0] if host.count(":") == 1 else host
