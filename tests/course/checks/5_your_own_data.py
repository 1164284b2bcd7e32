# %% after contrasts
assert (data.groupby("district")["urban"].nunique() == 2).any()  # "can have both"
assert tests.loc["urban", "p_value"] < 0.001
assert fit.coef["urban[T.Y]"] > 0
assert (checks["verdict"] == "passed").all()
