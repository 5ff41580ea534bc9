"""From the bytes of a request to a command, and the values that it holds. No I/O."""
