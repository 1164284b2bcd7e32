"""The fit with its labels, and what can be inferred from it. Nothing here draws."""
