"""Work on the database that blocks, for the start and for commands: the embedded PostgreSQL,
migrating, backup, restore and the registry file."""
