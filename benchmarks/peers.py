"""What the server is measured against. Run as a module, this is the constant answer."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

from psycopg2.extensions import parse_dsn

from tests.support.waiting import free_port, wait_until

CONSTANT = b'{"constant": "%s"}' % (b"x" * 630)
_POSTGRAPHILE = "postgraphile@4.14"
_NODE_PREFIX = Path(__file__).parents[1] / "build/peer"


@contextlib.contextmanager
def _serving(command, port, **variables):
    process = subprocess.Popen(
        list(map(str, command)), env=os.environ | variables, stdout=subprocess.DEVNULL
    )

    def is_listening():
        assert process.poll() is None, f"{command[0]} has ended"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        wait_until(is_listening, 60, f"the start of {command[0]}")
        yield f"http://127.0.0.1:{port}"
    finally:
        process.terminate()
        process.wait()


def constant():
    port = free_port()
    return _serving([sys.executable, "-m", "benchmarks.peers", port], port)


def postgraphile(dsn):
    program = _NODE_PREFIX / "node_modules/.bin/postgraphile"
    if not program.exists():
        install = ["npm", "install", "--silent", "--prefix", _NODE_PREFIX, _POSTGRAPHILE]
        subprocess.run(install, check=True, stdout=sys.stderr)
    port, place = free_port(), parse_dsn(dsn)
    command = [
        program,
        "--connection",
        f"postgres://{place['user']}@/{place['dbname']}?host={place['host']}",
    ]
    command += ["--schema", "riha", "--host", "127.0.0.1", "--port", port, "--dynamic-json"]
    command += ["--disable-query-log", "--disable-graphiql", "--no-setof-functions-contain-nulls"]
    return _serving(command, port, NODE_ENV="production")


def postgrest(dsn):
    """Gives None where PostgREST is not on PATH."""
    if not shutil.which("postgrest"):
        return contextlib.nullcontext()
    port = free_port()
    return _serving(
        ["postgrest"],
        port,
        PGRST_DB_URI=dsn,
        PGRST_DB_SCHEMAS="riha",
        PGRST_DB_ANON_ROLE=parse_dsn(dsn)["user"],
        PGRST_SERVER_HOST="127.0.0.1",
        PGRST_SERVER_PORT=str(port),
    )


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
