"""Ways to compute a log likelihood and its gradient at given parameters. Nothing here searches."""
