"""A file a method. Each joins a way to integrate to a way to search, and `solve` picks one."""
