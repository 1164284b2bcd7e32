"""A file an explorer, and the loop that they share in `explorer`."""
