"""HTTP: the Resource tree, request limits, CORS and sending answers."""
