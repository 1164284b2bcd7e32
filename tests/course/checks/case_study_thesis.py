# %% after cell-05
says("(University of Minnesota, 2016)", ...)
says("Her chapter 5", ...)
says("Nelder 1989, section 14.5", ..., ...)
animals = salamander[["Female", "Male"]].nunique()
says("360 pairings of 60 females and 60 males", len(salamander), *animals)
assert verdict.passed

# %% after cell-09
misses = estimates.sub(sal.params, axis=0).div(sal.se, axis=0).abs().max()
says("within 0.3 standard errors", below(misses["thesis"]))
says("5.2.3 | salamander estimates, quick run | hold, to 0.3", ..., below(misses["thesis"]))
assert misses[list(reruns)].max() > 2 * misses["thesis"]
short = 1 - shares["thesis"]
says("by 7% to 15% for the crosses", short.iloc[:4].min(), short.iloc[:4].max())
says("nearly 30% for the variances", about(short.iloc[4:].min()))
assert short.iloc[4:].between(0.27, 0.305).all()
says("5.2.3 | their standard errors | up to 30% too small", ..., below(short.max()))
assert np.ptp(shares.drop(columns="thesis").iloc[:4].to_numpy()) > 0.3  # "scatter widely"
assert (shares.loc[["F", "M"]] < 1).all(axis=None)
samples = pd.concat([rerun.diagnostics for rerun in reruns.values()])
says("above 200 out of 10,000", below(samples["ess"].max()), *samples["m"].unique())
her_p = stats.norm.sf((printed["estimate"] / printed["se"]).abs()) * [2, 2, 2, 2, 1, 1]
says("at the 5% level", ...)
assert ((her_p < 0.05) == (sal.tidy()["p_value"] < 0.05)).all()

# %% after cell-17
assert (printed["lower"] > printed["estimate"]).all()
says("They are 0.025 and 0.975", *multiples.mean())
assert np.allclose(multiples, [0.025, 0.975], atol=0.0005)
says("−1.96 and 1.96", *stats.norm.ppf([0.025, 0.975]))
says("$p = 0.44$", her_p[1])
assert repaired["lower"].iloc[1] < 0 < printed["lower"].iloc[1]
assert np.allclose(intervals["default, Wald"]["upper"], sal.params + 1.96 * sal.se, atol=0.001)
reach = intervals["default, profile"].sub(sal.params, axis=0).loc[["F", "M"]]
assert (reach["upper"] > -1.5 * reach["lower"]).all()  # "skewed"
says("5.2.5 | confidence intervals", ...)

# %% after cell-22
assert np.isclose(p, own_kind.p_value)
says("She prints a standard error of 0.52 and $p = 0.975$", ..., ...)
says("We get 0.57 and 0.97", se, p)
assert min(by_wald, by_ratio) > 0.7
says("5.2.6 | R/R against W/W", ...)

# %% after cell-27
says("to 100,000", ...)
says("the quick run of 5.2.3", ...)
assert table["MCMC check"].tolist() == ["fail", "pass", "pass", "fail"]
says("lose less than 0.15", below(table["log likelihood lost"].max()))
assert table["log likelihood lost"].iloc[1] < 0.01
assert np.allclose(quick["laplace"], rows["lme4"], atol=0.007)
assert (quick["pql"].iloc[4:] < quick["laplace"].iloc[4:]).all()
assert (quick["laplace"].iloc[4:] < sal.varcomps).all()
says("5.4 | the larger run", ...)

# %% after cell-30
says("233 plants", len(flowers))
assert flowers.groupby("Site")["Block"].nunique().tolist() == [5, 5]
assert flowers.groupby("Region")["Pop"].nunique().tolist() == [3, 3]
assert flowers[["Block", "Pop"]].nunique().tolist() == [10, 6]
says("to within 0.02", below((radish.params - her_estimates).abs().max()))
says("the remark in 5.4.2", ...)
assert np.allclose(radish.params, radish_fits["laplace"].params, atol=0.001)
assert np.allclose(radish.params, [5.92, 0.26, -0.41, 0.51, 0.50, 0.012], atol=0.005)  # lme4
says("5.3 | radish estimates", ...)

# %% after cell-34
factors = radish_errors["default ÷ thesis"]
least, most = factors.iloc[:3].min(), factors.iloc[:3].max()
says("The first three are 9 to 49 times too small", least, most)
says("5.3 | the first three standard errors | 9 to 49 times", ..., least, most)
assert round(factors.iloc[3], 1) == 1  # "that row is right"
assert np.allclose(by_hand, radish.se.iloc[1:3], rtol=0.02)

# %% after cell-38
assert all(rerun.se[site] < radish.se[site] / 5 for rerun in radish_reruns.values())
assert cliff["mcla"].min() > -0.5
assert cliff["mcla-fixed"].iloc[[0, -1]].max() < -10
assert any("curvature" in message for message in radish_reruns["seed 1"].warnings)

# %% after cell-39
says("from 29 to 0.6, with $p = 0.56$", *tests.loc[site, ["z in the thesis", "z", "p_value"]])
assert (tests["p_value"].iloc[2:4] < 0.001).all()
her_pop_p = stats.norm.sf(tests.loc["pop", "z in the thesis"])
says("from $p = 0.047$ to 0.056", her_pop_p, tests.loc["pop", "p_value"])

# %% after few-groups
says("Region has 4 degrees", careful.loc["Region[T.S]", "df"])
says("only with p = 0.016", careful.loc["Region[T.S]", "p_value"])
assert "Few groups" in str(radish)

# %% after cell-43
says("average nearly 600", about(dispersion))
assert 550 < dispersion < 600
says("is 0.16 with a standard error of 0.31", *by_plant.tidy().iloc[3][["estimate", "se"]])
says("5.3 | the interaction", ...)
