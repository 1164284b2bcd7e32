# %% after power
says("until the power reaches 80%", above(max(power.values["curve"].values())))
assert power.values["power"] < 0.8

# %% after curves
shown = (shrinkage, integral, blocks, proposal, weights, likelihood, boundary, power, curves)
shown += (pooling, design, chain)
offered = {name for name in gn.widgets.__all__ if name.endswith("Explorer")}
assert {type(explorer).__name__ for explorer in shown} == offered
for explorer in shown:
    assert explorer.wait().figure.data
steepest = [chances(sd)["all groups"].diff().max() for sd in curves.controls["sd"].options]
assert (np.diff(steepest) < 0).all()  # "flattens"
