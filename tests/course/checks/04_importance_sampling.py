# %% after cell-03
says("in 294 patients", toenail["patientID"].nunique())
says("The variance is 16", nu_hat)

# %% after cell-07
target = densities["target"]
says("peaks near 3.7", fit.ranef().set_index("level").loc["1", "mode"])
assert abs(target.idxmax() - 3.7) < 0.11
says(
    "a standard deviation near 1",
    about(np.sqrt(np.cov(grid, aweights=target, ddof=0)), within=0.15),
)
assert abs(estimate / exact - 1) < 0.05

# %% after place-explorer
placed = gn.widgets.ProposalExplorer(fit).set(location=3.7)
narrow, right, wide = (placed.set(width=sd).values["normal_ess"] for sd in (1 / 3, 1, 3))
says("the 200 draws worth 190", placed.controls["drawn"].value, above(right))
assert narrow < wide < 190 < right <= 200
says("worth fewer than 100 draws", below(placed.click("snap").values["normal_ess"]))
assert placed.controls["location"].value < target.idxmax()  # "too far left"

# %% after cell-12
says("each 200 times with 1,000 draws", *weights["good"].shape)
says("both under 200", below(summary.loc[["too wide", "too narrow"], "median ESS"].max()))
assert abs(ratios["too wide"].median() - 1) < 0.05  # "centred on the truth"
says("more than 20% low", above(1 - ratios["too narrow"].median()))
assert (summary.loc[["too narrow", "off centre"], "share of tries too low"] > 0.6).all()
assert (ratios[["too narrow", "off centre"]].max() > 2).all()  # "far too high"

# %% after cell-16
answer = five_draws._answer
five = np.array([1, 1, 1, 1, 16])
says("the weights 1, 1, 1, 1 and 16", *five)
says("holds 80% of the weight", five.max() / five.sum())
says("worth about 1.5", answer)
assert np.isclose(answer, ess(five))

# %% after cell-24
says("| 3, matched normal", ...)
says("| 2, wide normal", ...)
parts, mixed = scores.drop("mixture"), scores.loc["mixture"]
assert (scores.loc["matched normal"] < 0.005).all()
assert parts["no bad visit"].idxmax() == "wide normal"
assert scores.loc["wide normal"].iloc[2] < 0.005
assert (scores.loc["heavy-tailed t"] > 0.1).all()
assert (scores.loc["heavy-tailed t"] < scores.loc["wide normal"]).iloc[:2].all()
assert (mixed >= parts.max() / 3).all()
assert mixed["patient 1"] > parts["patient 1"].max()
tries = np.random.default_rng(0).normal(modes[1], matched_sd(1), size=(21, 1000))
sizes = [ess(np.exp(log_joint(t, 1) - log_parts(t, 1)["matched normal"])) for t in tries]
assert np.median(sizes) > 800  # "a typical sample from it looks excellent"

# %% after cell-32
says("*p3, matched* has 99%", trial.controls["p3"].value)
says("the matched normal 99% of the draws", trial.controls["p3"].value)
says("500 draws are worth fewer than 20", trial.controls["m"].value, below(lost))
assert abs(share - ours) < 0.05

# %% after cell-34
errors = curve.drop(columns="exact").sub(curve["exact"], axis=0)
reused, fresh = errors["one sample, reweighted"], errors["a new sample each time"]
assert reused.abs().max() < 3
assert fresh.diff().abs().mean() > 5 * reused.diff().abs().mean()  # "jagged"
apart = abs(curve["one sample, reweighted"].idxmax() - curve["exact"].idxmax())
says("within 1 of the exact one", lambda said: apart <= said)
says("the standard error of the variance is 3", fit.se["patientID"])
by_grid = sum(special.logsumexp(log_joint(grid, i)) + np.log(step) for i in modes.index)
assert abs(by_grid - fit.loglik) < 0.01

# %% after cell-38
answer = target_mean._answer
says("Draw 20,000 effects", ...)
means = fit.ranef().set_index("level")["mean"].rename(int)
assert target_mean.check(means[healthy])
assert answer < modes[healthy]
says(
    "one effect becomes 120", gn.datasets.simulate_salamander()[["Female", "Male"]].nunique().sum()
)
