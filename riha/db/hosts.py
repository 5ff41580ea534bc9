"""The hosts of a DSN. In asynchronous mode libpq looks names up on the reactor's thread and
ignores connect_timeout, so each address is found here and tried by itself."""

import os
import socket
from collections.abc import Mapping
from itertools import zip_longest

from psycopg2.extensions import parse_dsn
from twisted.internet.threads import deferToThread

Parameters = Mapping[str, str]

_DEFAULTS = {"application_name": "riha", "keepalives_idle": "30", "keepalives_interval": "5"}
_CONNECT_TIMEOUT = 2.0


def connect_timeout(dsn: str) -> float:
    given = parse_dsn(dsn).get("connect_timeout", "")
    return float(given) if given.isdecimal() and int(given) else _CONNECT_TIMEOUT


def hosts_of(dsn: str) -> list[Parameters]:
    """The connection parameters for each host that `dsn` names."""
    shared = _DEFAULTS | parse_dsn(dsn) | {"client_encoding": "UTF8", "target_session_attrs": "any"}
    environment = {} if "service" in shared else os.environ
    names, addresses, ports = (
        shared.pop(key, environment.get(f"PG{key.upper()}", "")).split(",")
        for key in ("host", "hostaddr", "port")
    )
    hosts: list[Parameters] = []
    for name, address, port in zip_longest(names, addresses, ports, fillvalue=""):
        place = {"host": name, "hostaddr": address, "port": ports[0] if len(ports) == 1 else port}
        hosts.append(shared | {key: value for key, value in place.items() if value})
    return hosts


async def addresses_of(host: Parameters) -> list[Parameters]:
    name = host.get("host", "")
    if "hostaddr" in host or name[:1] in ("", "/", "@"):
        return [host]
    try:
        found = await deferToThread(socket.getaddrinfo, name, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return []
    return [{**host, "hostaddr": each} for each in dict.fromkeys(str(f[4][0]) for f in found)]
