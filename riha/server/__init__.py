"""The process: the service, its listening socket, and workers with their supervisor."""
