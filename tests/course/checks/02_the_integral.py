# %% after integrand-picture
from checks.folded import unfold

parts = unfold("02", "integrand-picture", globals(), "parts")
assert len(herd) == 4  # "four binomial probabilities"
says("a narrow bump near $u = 1$", parts["integrand"].idxmax())
assert round(parts["integrand"].idxmax(), 1) == 1

# %% after cell-07
assert abs(np.log(by_herd).sum() - fit.loglik) < 1e-3
says("it took 801 evaluations", len(grid))
assert (parts["integrand"] < 0.01 * parts["integrand"].max()).mean() > 0.5  # "most of them"

# %% after cell-09
naive = np.sqrt(np.mean(misses[1000] ** 2))
says("repeat this 200 times", len(misses[1000]))
says("where 100 such draws land", ...)
says("costs 100 times the draws", 10**2)
assert 7 < misses[10].std() / misses[1000].std() < 14
says("still miss by more than 5%", above(naive))
assert naive < 0.09
says("lands above 0.5", ...)
assert round(norm.sf(0.5, scale=sigma), 1) == 0.2  # "one in five"
assert round(step * integrand(grid[grid > 0.5], herd).sum() / exact, 1) == 0.9  # "nine tenths"

# %% after cell-13
assert np.isclose(a @ z**8, 105)  # five nodes give the normal's eighth moment exactly

# %% after node-errors
says("Five nodes miss by 5%", errors.loc[5, "plain"])
assert (abs(sigma * rule(5)[0] - peak) < 2 * width).sum() == 1  # "only one of the five"
assert abs(peak - parts["integrand"].idxmax()) < step
says("Five adaptive nodes miss by less than 0.01%", below(errors.loc[5, "adaptive"]))
says("A single one misses by less than 1%", below(errors.loc[1, "adaptive"]))
assert errors.loc[1, "adaptive"] < naive

# %% after cell-19
answer = five_nodes._answer
says("averaged over 1,000 random effects", ...)
assert abs(answer - fit.predict(kind="marginal").iloc[0]) < 5e-5

# %% after cell-25
trial = gn.widgets.IntegralExplorer(fit).set(group="herd 14", nodes=1)
assert abs(trial.values["quadrature"] - np.log(adaptive(1) / exact)) < 1e-6
says("Herd 13 had only 3 cases", ..., cbpp.loc[cbpp["herd"] == 13, "incidence"].sum())
runs = {
    "as fitted": trial.set(group="herd 13", nodes=5).values,
    "more variance": trial.set(variance=10 * sigma**2).values,
    "and more rows": trial.set(size=16).values,
}
tried = pd.DataFrame(runs).loc[["laplace", "quadrature"]].abs()
assert (tried["more variance"] > 2 * tried["as fitted"]).all()  # "the errors grow"
assert (tried["and more rows"] < tried["more variance"] / 5).all()  # "the errors fall"
assert abs(trial.set(size=1, nodes=1).values["quadrature"]) > 0.001
says("the error is under 0.1%", below(abs(trial.set(nodes=10).values["quadrature"])))
assert abs(trial.values["mcla"]) < naive / 5  # "far outdoes ours"

says("have 15 random effects", len(fit.ranef()))
says("an integral in 15 dimensions", len(by_herd))
pair = (integrand(grid, cbpp[cbpp["herd"] == i]) for i in (1, 2))
assert np.isclose(step**2 * np.outer(*pair).sum(), by_herd[0] * by_herd[1], rtol=1e-9, atol=0)

# %% after cell-33
says("1989, section 14.5", ..., ...)
assert (salamander.groupby("Female")["Male"].nunique() == 6).all()
assert (salamander.groupby("Male")["Female"].nunique() == 6).all()
says("It stops at 20", sizes[-1])
assert sizes[-2] == sizes[-1]
assert sum(name.startswith("F") for name in reached) == 10

# %% after cell-35
effects = mating.diagnostics["effects"]
says("120 random effects make six integrals of 20 dimensions", effects.sum(), effects.max())
assert effects.tolist() == [20] * 6

# %% after blocks-explorer
for design in (None, mating):
    linked = gn.widgets.BlocksExplorer(design)
    before = linked.values
    after = linked.set(second=linked.controls["second"].max).values
    assert after["blocks"] == before["blocks"] - 1
    assert after["largest"] == 2 * before["largest"]
says("two blocks of 20 into one of 40", before["largest"], after["largest"])

# %% after cell-37
says("The cattle need 75 points", cost.loc["cattle", "points"])
assert 1.7 < cost.loc["salamanders, by block", "years"] < 2  # "nearly two years"

# %% after cell-39
import pytest

with pytest.raises(gn.GlmmError):
    gn.glmm(crossed, salamander, family="bernoulli", method="quadrature")

# %% after cell-42
answer = float(cleverer._answer)
says("About 500 million", round(answer, -8) / 1e6)
says("each of 500 pupils", ...)
says("30 pupils write an essay each week, and each of 10 teachers", ..., ...)
