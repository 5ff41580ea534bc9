"""The `riha` command."""

import click

from riha.cli.backup import backup, restore
from riha.cli.exporting import export
from riha.cli.importing import import_
from riha.cli.load import load
from riha.cli.options import remember_settings
from riha.cli.psql import psql
from riha.cli.serve import serve
from riha.cli.token import token


@click.group(
    commands=[serve, token, psql, load, export, import_, backup, restore],
    context_settings={"help_option_names": ["--help"]},
)
@click.version_option(package_name="riha")
@remember_settings
def main() -> None:
    """A server for the RIHA Storage API.

    The commands work on the database directly, as administrator, whether or not the server runs.
    Each takes the settings that `riha serve --help` lists.
    """
