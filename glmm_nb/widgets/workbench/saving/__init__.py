"""Keeping an analysis in a file as it goes, and opening it again."""
