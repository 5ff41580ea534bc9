"""A server for the RIHA Storage API."""
