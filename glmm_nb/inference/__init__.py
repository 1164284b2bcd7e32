"""What can be inferred from the record of a solved fit. Nothing here draws."""
