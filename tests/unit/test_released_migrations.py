"""A database never runs a migration twice, so an edit to one would reach only new databases."""

import hashlib

from riha.store.migrate import migrations

CHECKSUMS = {
    1: "089aa966b37e6aa9",
    2: "b7f0fb142c014fee",
    3: "81c0dbff0b02b4e4",
    4: "19b96a989731d56c",
    5: "4b0841cef9d325ee",
    6: "16e3eaecb4a2edd8",
    7: "fee492eede0d10f3",
}


def test_no_migration_has_been_edited():
    found = {n: hashlib.sha256(script.encode()).hexdigest()[:16] for n, script in migrations()}
    assert found == CHECKSUMS, "change the schema in a new migration, and add its checksum here"
