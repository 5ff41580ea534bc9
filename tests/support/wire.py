"""HTTP on a bare socket, for clients that misbehave."""

import http.client
import socket
import ssl
from urllib.parse import urlsplit

from tests.support.http import Response


def head(method, target, *lines, token=None, version="1.1", host="localhost"):
    """A request line and headers."""
    lines = [f"{method} {target} HTTP/{version}", *([f"Host: {host}"] if host else []), *lines]
    lines += [f"X-Auth-Token: {token}"] if token else []
    return ("\r\n".join(lines) + "\r\n\r\n").encode()


def chunk(data):
    return b"%x\r\n%s\r\n" % (len(data), data)


class _Kept:
    """A reader that outlives one response, since the next may be in its buffer."""

    def __init__(self, reader):
        self._reader = reader

    def __getattr__(self, name):
        return getattr(self._reader, name)

    def makefile(self, _mode):
        return self

    def close(self):
        pass

    flush = close


class Wire:
    """A connection to http://, https:// or unix:. With `slow`, it takes in little unasked."""

    def __init__(self, url, *, slow=False, source=None, certificate=None):
        parts = urlsplit(url)
        if parts.scheme == "unix":
            family, address = socket.AF_UNIX, parts.path
        else:
            family = socket.AF_INET6 if ":" in parts.hostname else socket.AF_INET
            address = parts.hostname, parts.port
        self.socket = socket.socket(family)
        try:
            self.socket.settimeout(60)
            if slow:
                self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 32768)
            if source:
                self.socket.bind((source, 0))
            self.socket.connect(address)
            if parts.scheme == "https":
                context = ssl.create_default_context(cafile=certificate)
                self.socket = context.wrap_socket(self.socket, server_hostname="localhost")
        except OSError:
            self.socket.close()
            raise
        self.reader = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.reader.close()
        self.socket.close()

    def send(self, data):
        self.socket.sendall(data)
        return self

    def begin(self, method="GET"):
        """The next response, with its body still to read."""
        response = http.client.HTTPResponse(_Kept(self.reader), method=method)
        response.begin()
        return response

    def response(self, method="GET"):
        response = self.begin(method)
        return Response(response.status, response.headers, response.read())

    def get(self, target, *lines, **options):
        return self.send(head("GET", target, *lines, **options)).response()

    def is_closed_by_server(self):
        """Wait for the end, with nothing more before it."""
        try:
            return self.reader.read(1) == b""
        except ConnectionResetError:
            return True

    def send_until_stalled(self, block, limit):
        """Send `block` again and again while the server takes it, and return the bytes taken."""
        self.socket.settimeout(0.5)
        sent = 0
        try:
            while sent < limit:
                self.socket.sendall(block)
                sent += len(block)
        except TimeoutError:
            pass
        self.socket.settimeout(60)
        return sent


def ask(url, target, *lines, token=None, host="localhost", **options):
    with Wire(url, **options) as wire:
        return wire.get(target, *lines, token=token, host=host)


def is_refused(url):
    try:
        Wire(url.replace("https:", "http:")).close()
    except (ConnectionError, FileNotFoundError):
        return True
    return False


def has_ipv6():
    try:
        with socket.socket(socket.AF_INET6) as probe:
            probe.bind(("::1", 0))
    except OSError:
        return False
    return True
