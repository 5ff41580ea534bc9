"""What operations are built from: lists, bulk writes, exports and imports."""
