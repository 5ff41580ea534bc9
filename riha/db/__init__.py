"""The database on the reactor: connections, the pool, sessions, replicas and the catalogue."""
