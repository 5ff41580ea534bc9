"""What the server is measured against. Run as a module, this is the constant answer."""

import contextlib
import os
import socket
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from psycopg2.extensions import parse_dsn

from riha.settings import Settings
from tests.support.waiting import free_port, wait_until

PLATFORMATIC, POSTGRAPHILE = "Platformatic", "PostGraphile"
CONSTANT = b'{"constant": "%s"}' % (b"x" * 630)
_HOME = Path(__file__).parent / "node"


@dataclass(frozen=True)
class Peer:
    url: str
    process: subprocess.Popen


@contextlib.contextmanager
def _serving(*command, **variables):
    """The port is added as the command's last argument."""
    port = free_port()
    process = subprocess.Popen(
        list(map(str, (*command, port))), env=os.environ | variables, stdout=subprocess.DEVNULL
    )

    def is_listening():
        assert process.poll() is None, f"{command[1]} has ended"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        wait_until(is_listening, 120, f"the start of {command[1]}")
        yield Peer(f"http://127.0.0.1:{port}", process)
    finally:
        process.terminate()
        process.wait()


def constant():
    return _serving(sys.executable, "-m", "benchmarks.peers")


def _node():
    """Node and the peers are installed once for each state of the lock file."""
    wanted, installed = _HOME / "package-lock.json", _HOME / "node_modules/installed.json"
    if not installed.exists() or installed.read_bytes() != wanted.read_bytes():
        print("Installing the peers…", file=sys.stderr)
        # Only Node's own script is needed. Another would spend minutes compiling SQLite.
        for step in (("ci", "--ignore-scripts", "--no-audit", "--no-fund"), ("rebuild", "node")):
            command = ["npm", *step, "--loglevel=error"]
            subprocess.run(command, cwd=_HOME, check=True, stdout=sys.stderr)
        installed.write_bytes(wanted.read_bytes())
    return _HOME / "node_modules/node/bin/node"


def peer(name, dsn, schema):
    place = parse_dsn(dsn)
    url = f"postgres://{place['user']}@{quote(place['host'], '')}/{place['dbname']}"
    program = _HOME / f"{name.lower()}.mjs"
    production = {"NODE_ENV": "production", "GRAPHILE_ENV": "production"}
    return _serving(_node(), program, url, schema, Settings().pool_size, **production)


def _answer_a_constant(port):
    from twisted.internet import reactor
    from twisted.web import server, static

    class Unlogged(server.Site):
        def log(self, request):
            pass

    page = static.Data(CONSTANT, "application/json")
    page.isLeaf = True
    reactor.listenTCP(port, Unlogged(page), interface="127.0.0.1")
    reactor.run()


if __name__ == "__main__":
    _answer_a_constant(int(sys.argv[1]))
