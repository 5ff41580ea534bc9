"""HTTP: the Resource tree, limits on clients, sending answers, the request log and metrics."""
