# %% after loop
assert abs(kept.mean() - exact["mean"]) < 0.1 * exact["sd"]
assert abs(kept.std() / exact["sd"] - 1) < 0.07
assert chain[60] > exact["mean"] - 4 * exact["sd"]  # "within a few dozen steps"
climb = stepper.check(lambda u, move, luck: u + move * (log_target(u + move) > log_target(u)))
assert "only climbs" in climb.message
assert not stepper.check(stepper.worked)
assert not stepper.check(lambda u, move, luck: None)

# %% after explorer
says("a chain of 1,000 steps is worth fewer than 1,000", len(explorer.values["states"]) - 1, ...)
trial = gn.widgets.ChainExplorer(fit)
trial.set(size=2.4 * trial.values["sd"])
runs = pd.DataFrame([trial.click("redraw").values for _ in range(20)])
says("at 2.4 standard deviations, where 44%", ..., about(runs["acceptance"].mean(), within=0.04))
assert 200 < runs["ess"].mean() < 250  # "a fifth or a quarter"
says("falls to 23%", ...)
says("each method 1,000 evaluations", ...)
worth = pd.DataFrame({d: trial.set(block=d).values["worth"] for d in 2 ** np.arange(9)}).T
sampling, together, in_turn = worth.T.to_numpy()
says("leads up to 8 effects, and is far behind at 64", worth.index[sampling > in_turn].max(), ...)
assert sampling[6] < in_turn[6] / 4
assert (together[1:] < np.minimum(sampling, in_turn)[1:]).all()

# %% after audit-laplace
slope = (fit.ranef().eval("mean**2 + sd**2") - nu) / (2 * nu**2)
assert abs(slope.sum()) < 0.01 * slope.abs().sum()  # "the votes cancel"
assert of_exact.passed
assert of_laplace.verdict == "fail"
