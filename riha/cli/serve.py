"""riha serve"""

import shlex
import sys
from functools import partial

import click
from twisted.internet.defer import Deferred
from twisted.logger import globalLogBeginner, textFileLogObserver
from twisted.python.failure import Failure

from riha.cli.admin import work_on
from riha.cli.options import given_flags, remember_settings
from riha.cli.sample import install_sample
from riha.concurrency import reactor
from riha.service import Server, make_server


@click.command()
@click.option("--sample", is_flag=True, help="Fill a new database with an invented catalogue.")
@partial(remember_settings, show_all=True)
def serve(sample: bool) -> None:
    """Run the server in the foreground."""
    server = make_server(given_flags(), {"nodaemon": True})
    globalLogBeginner.beginLoggingTo([textFileLogObserver(sys.stderr)], redirectStandardIO=False)
    reactor.addSystemEventTrigger("before", "shutdown", server.stopService)
    if sample:
        # Requests wait in the socket's queue, so that none sees the catalogue half loaded.
        server.pause_accepting()
        reactor.callWhenRunning(_start_with_sample, server)
    else:
        server.startService()
    reactor.run()


def _start_with_sample(server: Server) -> None:
    def start(token: str | Failure | None) -> None:
        if isinstance(token, Failure):
            click.echo(f"riha: the sample was not loaded: {token.value}", err=True)
            token = None
        server.startService()
        click.echo(_welcome(server.url, token))

    Deferred.fromCoroutine(work_on(server.store, server.settings, install_sample)).addBoth(start)


def _welcome(url: str, token: str | None) -> str:
    path = "/api/db/main_resource?fields=name,owner&limit=3"
    listing = f"'{url}{path}'"
    if url.startswith("unix:"):
        listing = f"--unix-socket {shlex.quote(url.removeprefix('unix:'))} 'http://localhost{path}'"
    if token is None:
        return (
            f"\nriha is serving on {url}\n\n  Try:  curl {listing}\n"
            "  For a token:  riha token create --user CODE --org CODE --role ROLE\n"
        )
    return (
        f"\nriha is serving on {url} with an invented sample catalogue.\n\n"
        f"  Administrator's token, shown only this once:  {token}\n"
        f"  Try:  curl -H 'X-Auth-Token: {token}' {listing}\n"
    )
