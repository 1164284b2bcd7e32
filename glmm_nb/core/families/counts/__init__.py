"""Families for counts that have no upper limit."""
