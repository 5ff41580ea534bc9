"""The OpenAPI 3.1 document, built from the catalogue and the operations. No I/O."""
