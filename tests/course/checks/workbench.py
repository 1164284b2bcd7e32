# %% after cell-01
assert hasattr(bench, "fit")
assert len(bench.fits) == 0
