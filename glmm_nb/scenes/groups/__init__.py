"""The raw data of each group, and the lines that models draw through them."""
