"""What an operation is, and how a command finds its operation and is held to it."""
