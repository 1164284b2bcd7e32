"""The statistics behind each explorer: a fit and some settings in, numbers out.

This layer stands between `inference` and `plots`. It draws nothing and holds no controls.
"""
