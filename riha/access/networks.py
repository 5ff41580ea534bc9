"""What a request's address says about its caller."""

import ipaddress
from collections.abc import Mapping
from functools import lru_cache

from riha.settings import Network, Settings

Address = ipaddress.IPv4Address | ipaddress.IPv6Address

_SIGNS_OF_A_PROXY = frozenset(
    ("forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip")
)


def client_address(peer: str, headers: Mapping[str, str], settings: Settings) -> Address | None:
    """The nearest address that is no trusted proxy, or else the last proxy; None if unreadable."""
    return _trace(peer, headers, settings)[0]


def is_allowed(peer: str, headers: Mapping[str, str], settings: Settings) -> bool:
    """Whether allow-networks lets the client in. A proxy that names none may relay anybody."""
    address = client_address(peer, headers, settings)
    return is_in(address, settings.allow_networks) and not is_in(address, settings.trusted_proxies)


def starts_in(
    networks: tuple[Network, ...], peer: str, headers: Mapping[str, str], settings: Settings
) -> bool:
    """Whether the request surely began in `networks`, and was not just passed on from there."""
    address, is_relayed = _trace(peer, headers, settings)
    return not is_relayed and is_in(address, networks)


def _trace(
    peer: str, headers: Mapping[str, str], settings: Settings
) -> tuple[Address | None, bool]:
    """The furthest address that can be believed, and whether it speaks for somebody else.

    A client can write anything at the left of X-Forwarded-For, so it is read from the right.
    A peer on a Unix socket counts as 127.0.0.1.
    """
    address = _parse(peer or "127.0.0.1")
    if not is_in(address, settings.trusted_proxies):
        return address, not _SIGNS_OF_A_PROXY.isdisjoint(headers)
    forwarded = headers.get("x-forwarded-for")
    hops = forwarded.split(",") if forwarded else []
    while hops:
        address = _parse(_without_port(hops.pop().strip()))
        if not is_in(address, settings.trusted_proxies):
            return address, bool(hops)
    return address, True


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
        # Without an IPv6 zone, which is any text at all.
        address = ipaddress.ip_address(text.partition("%")[0] if ":" in text else text)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _parse(text: str) -> Address | None:
    return _parse_short(text) if len(text) < 100 else None


def _without_port(host: str) -> str:
    if host.startswith("["):
        return host[1:].partition("]")[0]
    return host.partition(":")[0] if host.count(":") == 1 else host
