"""A lecturer's chores: copies of the course, slides and homework. `cli.py` is their front."""
