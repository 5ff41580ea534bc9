"""The operations, one module each, behind the interface in `base`."""
