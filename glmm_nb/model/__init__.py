"""From a formula and a table to matrices, with every check on the input. No fitting."""
