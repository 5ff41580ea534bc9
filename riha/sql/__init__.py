"""From a command, a table and rights to a statement. No I/O."""
