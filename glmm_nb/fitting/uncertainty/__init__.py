"""How far the estimates would move with new data: a covariance, and its degrees of freedom.

`base` has the one object that holds both. The other files are the ways to make it.
"""
