"""The first page: choosing a table, and the types of its columns."""
