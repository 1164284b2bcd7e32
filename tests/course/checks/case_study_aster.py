# %% after cell-07
says("286 plants", radish["id"].nunique())
assert radish[["Pop", "Block"]].nunique().tolist() == [6, 10]
assert (radish.groupby("Region")["Pop"].nunique() == 3).all()
assert (radish.groupby("Site")["Block"].nunique() == 5).all()
assert radish_fit.dropped_columns == ["fit:Site[Riverside]"]
says("intercept of −467", radish_fit.coef["Intercept"])
flowered = radish.query("varb == 'Flowers' and resp > 0")["resp"]
assert 0.75 < -radish_fit.coef["Intercept"] / flowered.mean() < 1.25  # "about as large"
assert "overdispersed" in str(radish_fit)


# %% after cell-09
def gaps_from_r(fit, from_r):
    """The largest relative gaps, in estimates and in standard errors. Zeros must match exactly."""
    ours = fit.tidy()[["estimate", "se"]]
    theirs = pd.DataFrame(from_r, index=ours.columns).T.loc[ours.index]
    assert np.allclose(ours["estimate"], theirs["estimate"], rtol=0.002, atol=0)
    assert np.allclose(ours["se"], theirs["se"], rtol=0.005, atol=0, equal_nan=True)
    return (ours / theirs - 1).abs().max()


says("version 1.3-5", ..., ...)
radish_gaps = gaps_from_r(radish_fit, radish_in_r)

# %% after cell-11
assert np.allclose(tests["statistic"], tests["R's statistic"], rtol=0, atol=0.03)
assert (tests["p_value"].round(2) == 0).all()
says("gave p = 0.054", radish_fit.tidy().loc["pop", "p_value"])
says("statistic is 791", tests.loc["pop", "statistic"])

# %% after cell-16
for yields in (radish_means["Fruits"], fruits["estimate"]):
    assert yields.unstack().idxmax(axis=1).to_dict() == {"Point Reyes": "N", "Riverside": "S"}
assert (fruits["lower"].groupby("Site").max() < fruits["upper"].groupby("Site").min()).all()
assert home["Riverside"] < 0.001
says("on 4 degrees of freedom", radish["Pop"].nunique() - 2)
says("(p = 0.009 by", by_t[1])
says("(p = 0.2)", by_t[0])

# %% after cell-18
moves = estimates.max(axis=1) - estimates.min(axis=1)
assert (moves < 0.25 * radish_fit.se).all()
says("by under 1%", below((moves[["block", "pop"]] / radish_fit.varcomps).max()))
assert radish.groupby("Block")["id"].nunique().min() >= 24  # "dozens of plants"
assert radish.groupby("Pop")["id"].nunique().min() >= 24

# %% after cell-22
assert observed > 10 * simulated.max()
says("standard error of 0.012", radish_fit.se[interaction])
says("grows from 0.012 to 0.21", radish_fit.se[interaction], cautious.se[interaction])
says("z falls from 41 to 3", *(fit.tidy().loc[interaction, "z"] for fit in (radish_fit, cautious)))
by_wald = cautious.tidy().loc[interaction, "p_value"]
says("p below 0.01", below(max(cautious_test["p_value"], by_wald)))

# %% after cell-28
says("821 plants from 13 families", *oats[["id", "Fam"]].nunique())
assert oats[["Site", "Year"]].nunique().tolist() == [2, 4]
assert (oats.groupby("Fam")["Gen"].nunique() == 1).all()
worst = np.maximum(radish_gaps, gaps_from_r(oats_fit, oats_in_r))
says("estimates to 0.2%, standard errors to 0.5%", *map(below, worst))
assert oats_fit.varcomps["fam"] == 0
assert (oats_fit.varcomps[["fam.site", "fam.year"]] > 0).all()
says("with slope −126", oats_fit.gradient["fam"])

# %% after cell-31
says("up to 0.017", limits.loc["fam", "upper"])

# %% after cell-33
assert abs(reduced.loglik - oats_fit.loglik) < 1e-3
says("(p = 0.52)", oats_tests.loc["ecotype by site", "p_value"])
assert (oats_tests.loc[["fam.site", "fam.year"], "statistic"] > 20).all()

# %% after cell-35
assert (spikelets["estimate"].unstack().idxmax(axis=1) == "M").all()

# %% after cell-37
says("With 96 connected random effects", len(oats_fit.ranef()))
assert both["gap, in se"].abs().max() < 0.5
assert oats_laplace.varcomps["fam"] == 0
