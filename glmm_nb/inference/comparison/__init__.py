"""Likelihood ratio tests: whether two fits are nested, and the law of their statistic."""
