"""Clients of the API: one for Twisted programs, and one that blocks. They import nothing of the
server."""

from riha.client.answers import ApiError, Page, Record, UnexpectedAnswer
from riha.client.asynchronous import Client
from riha.client.blocking import BlockingClient

__all__ = ["ApiError", "BlockingClient", "Client", "Page", "Record", "UnexpectedAnswer"]
