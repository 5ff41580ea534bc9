"""PostgreSQL: connections, transactions, the catalogue, migrations, the embedded server."""
