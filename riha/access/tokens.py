"""The server's own tokens. Only their hashes are stored, or sent to the database."""

import hashlib
import secrets

# Tells our tokens from an authentication service's, and lets secret scanners find them.
PREFIX = "riha_"


def new_token() -> str:
    return PREFIX + secrets.token_hex(24)


def hash_of(token: str) -> str:
    # A token is 192 random bits, so a slow hash would add nothing.
    return hashlib.sha256(token.encode()).hexdigest()
