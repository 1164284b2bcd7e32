"""A fitted model on any rows. `new_rows` gives the values, and `estimates` their errors."""
