"""The fits that were made, and the tables that are asked of them. Nothing here is a widget."""
