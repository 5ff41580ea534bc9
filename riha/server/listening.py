"""The listening socket: opening it from an endpoint description, and sharing it with workers."""

import contextlib
import os
import re
import socket
from pathlib import Path
from typing import Any

from twisted.internet.address import IPv6Address, UNIXAddress
from twisted.internet.endpoints import serverFromString
from twisted.internet.error import CannotListenError
from twisted.internet.interfaces import IProtocolFactory
from twisted.protocols.tls import TLSMemoryBIOFactory
from twisted.python.failure import Failure

from riha.concurrency import reactor
from riha.errors import SetupError

# Twisted's 50 drops connections that arrive in a burst.
_BACKLOG = 1024
_EXAMPLE = "such as tcp:8080:interface=127.0.0.1"


class _Sockets:
    """Stands in for the reactor, to open a socket our way or to take over an inherited one."""

    def __init__(self, inherited: int | None) -> None:
        self._inherited = inherited

    def __getattr__(self, name: str) -> Any:
        return getattr(reactor, name)

    def listenTCP(self, port: int, factory: Any, backlog: int = 0, interface: str = "") -> Any:
        return self._adopt(factory) or reactor.listenTCP(
            port, factory, max(backlog, _BACKLOG), interface
        )

    def listenSSL(self, port: int, factory: Any, contextFactory: Any, **options: Any) -> Any:
        return self.listenTCP(port, TLSMemoryBIOFactory(contextFactory, False, factory), **options)

    def listenUNIX(self, address: str, factory: Any, backlog: int, mode: int, wantPID: bool) -> Any:
        if self._inherited is None:
            # twistd may change the directory before the socket is removed again.
            address = str(Path(address).absolute())
            _remove_dead_socket(address)
        # Without Twisted's lock file, which would name the process before it daemonises.
        return self._adopt(factory) or reactor.listenUNIX(address, factory, _BACKLOG, mode, False)

    def _adopt(self, factory: Any) -> Any:
        if self._inherited is None:
            return None
        with socket.socket(fileno=self._inherited) as shared:
            return reactor.adoptStreamPort(shared.fileno(), shared.family, factory)


def listen(description: str, factory: IProtocolFactory, inherited: int | None = None) -> Any:
    """The listening port. It is open on return, so a failure can still end the start."""
    sockets = _Sockets(inherited)
    if inherited is not None and description.startswith("systemd:"):
        return sockets.listenTCP(0, factory)
    results: list[Any] = []
    try:
        serverFromString(sockets, description).listen(factory).addBoth(results.append)
    except Exception as error:
        if description.startswith("systemd:") and isinstance(error, LookupError):
            raise SetupError(
                "systemd passed no such named socket; start through a socket unit"
            ) from None
        remedy = _respelled(description) or f"give one {_EXAMPLE}"
        raise SetupError(f"listen is no usable endpoint ({error}); {remedy}") from None
    if not results:
        raise SetupError(f"listen must be an endpoint that opens at once, {_EXAMPLE}")
    if isinstance(results[0], Failure):
        failure = results[0].value
        cause = failure.socketError if isinstance(failure, CannotListenError) else failure
        raise SetupError(f"cannot listen on {description}: {cause}; choose another with --listen")
    return results[0]


def _respelled(description: str) -> str | None:
    """How to write HOST:PORT as an endpoint."""
    address = re.fullmatch(
        r"(?:http://)?(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+)):([0-9]+)/?", description
    )
    if address is None or address[2] in ("tcp", "tcp6", "ssl", "tls", "unix", "systemd"):
        return None
    if address[1]:
        escaped = address[1].replace(":", "\\:")
        return f"write it as 'tcp6:{address[3]}:interface={escaped}'"
    return f"write it as tcp:{address[3]}:interface={address[2]}"


def stop_listening(description: str, port: Any, is_inherited: bool) -> None:
    """Close this process's hold on the socket. Twisted's own way would also shut it down for the
    other workers, and remove the file of a Unix socket that belongs to systemd."""
    address = port.getHost()
    port.stopReading()
    port.socket.close()
    if isinstance(address, UNIXAddress) and description.startswith("unix:") and not is_inherited:
        with contextlib.suppress(OSError):
            Path(_file_of(address)).unlink()


def url_of(description: str, port: Any) -> str:
    address = port.getHost()
    if isinstance(address, UNIXAddress):
        return f"unix:{_file_of(address)}"
    scheme = "https" if re.match(r"ssl:|tls:", description) else "http"
    host = f"[{address.host}]" if isinstance(address, IPv6Address) else address.host
    return f"{scheme}://{host}:{address.port}"


def _file_of(address: UNIXAddress) -> str:
    return os.fsdecode(address.name or b"")


def _remove_dead_socket(address: str) -> None:
    with socket.socket(socket.AF_UNIX) as probe, contextlib.suppress(OSError):
        try:
            probe.connect(address)
        except ConnectionRefusedError:
            if Path(address).is_socket():
                Path(address).unlink()
