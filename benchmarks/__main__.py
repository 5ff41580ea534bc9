import click
from psycopg2.extensions import parse_dsn

from benchmarks import (
    activity,
    describing,
    endurance,
    fairness,
    finding,
    growth,
    registry,
    throughput,
)
from benchmarks.catalogue import catalogue, embedded, empty_database
from benchmarks.measuring import Report

_ON_THE_CATALOGUE = (*throughput.PARTS, "growth", "long_list", "find")
_BY_THEMSELVES = ("registry", "activity", "describing", "endurance", "fairness")


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice([*_ON_THE_CATALOGUE, *_BY_THEMSELVES]))
@click.option("--size", default=100_000, show_default=True, help="Main resources in the catalogue.")
@click.option("--seconds", default=3, show_default=True, help="Length of one run.")
@click.option("--rounds", default=7, show_default=True, help="Runs of each contestant.")
@click.option("--keep", metavar="DIR", help="Keep the catalogues here for the next time.")
def main(parts, size, seconds, rounds, keep):
    """Run these parts; by default, all that work on the large catalogue."""
    parts = set(parts or _ON_THE_CATALOGUE)
    report = Report()
    if parts & set(_ON_THE_CATALOGUE):
        with embedded(keep) as cluster:
            dsn = catalogue(cluster, size)
            if parts & set(throughput.PARTS):
                # On a copy, since some of these write.
                copy = empty_database(cluster, "throughput", parse_dsn(dsn)["dbname"])
                throughput.run(report, copy, size, seconds, rounds, parts)
            if "long_list" in parts:
                growth.long_list(report, dsn)
            if "find" in parts:
                finding.run(report, dsn, size)
            if "growth" in parts:
                growth.run(report, dsn, catalogue(cluster, 10 * size), size)
    if "registry" in parts:
        registry.run(report, rounds)
    if "activity" in parts:
        activity.run(report)
    if "describing" in parts:
        describing.run(report)
    if "endurance" in parts:
        endurance.run(report)
    if "fairness" in parts:
        fairness.run(report)


main(prog_name="python -m benchmarks")
