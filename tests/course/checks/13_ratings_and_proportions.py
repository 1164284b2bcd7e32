# %% after wine
says("9 judges each tasted 8 bottles", wine["judge"].nunique(), wine.groupby("judge").size().mean())
says("from 1 (least) to 5 (most)", wine["rating"].min(), wine["rating"].max())

# %% after fit
says("up by 3.06, and contact by 1.83", *fit.coef)
says("variance is 1.29", fit.varcomps["judge"])
assert fit.se["judge"] > fit.varcomps["judge"] / 2  # "only rough"

# %% after slide
from checks.folded import unfold

hidden_scale = unfold("13", "slide", globals(), "hidden_scale")
mild = pd.DataFrame({"temp": ["cold"], "contact": ["no"]})
assert np.allclose(chances(0), fit.predict(mild, kind="zero").iloc[0])
says("from 0 to 3", ..., fit.coef["temp[T.warm]"])
says("Go on to 5", fit.coef.sum())
along = np.array([chances(each) for each in np.arange(-3, 8.1, 0.25)])
says("rating 4 a chance of 50%. Why does it stop at 43%", ..., ..., along[:, 3].max())
assert along[:, 2].max() > 10 * along[[0, -1], 2].max()  # it rises, then falls
assert np.allclose(hidden_scale(3).sum() * 0.025, chances(3), atol=0.01)

# %% after report
says("a 5 with a chance of 0.23", ..., rated["typical judge"].iloc[-1])
says("the chance is 0.28", rated["all judges"].iloc[-1])
assert (rated["all judges"] > rated["typical judge"]).iloc[[0, -1]].all()
says("which is 21", np.exp(fit.coef["temp[T.warm]"]))
by_temp = wine.groupby("temp")["rating"]
says("no cold wine 5", wine["rating"].max())
assert by_temp.min()["warm"] > 1
assert by_temp.max()["cold"] < 5

# %% after each-cut
for each in by_cut.values():
    assert abs(each["warmth"] - fit.coef["temp[T.warm]"]) < 1.1 * each["se"]

# %% after judge-setup
answer = sensitive._answer
says("a rating of 4 or 5", ..., ...)
typical = rated["typical judge"].iloc[3:].sum()
assert f"against {typical:.2f}" in sensitive.check(answer).message

# %% after wine-laplace
assert ((quick.params - fit.params).abs() < 0.02 * fit.se).all()

# %% after pain
says("400 people", studies[0]["person"].nunique())
says("from 1 (none) to 4 (severe)", studies[0]["pain"].min(), studies[0]["pain"].max())
says("a variance of 9", about(variances["default"].mean(), 0.2))
says("first threshold is 4", about(np.mean([each.params["1|2"] for each in by_default])))
assert variances["default"].min() < 9 < variances["default"].max()
says("more than 4 times too large", above(variances["laplace"].min() / 9))
says("averages 7.6", np.mean([each.params["1|2"] for each in by_laplace]))
assert all(each.converged and not each.warnings for each in by_laplace)
never = np.mean([study.groupby("person")["pain"].max() == 1 for study in studies])
says("about 80% of these people", about(never, 0.05))
yardstick = by_default[0].update(method="quadrature")
assert np.allclose(yardstick.params, by_default[0].params, rtol=0.01)

# %% after bell
one_person = unfold("13", "bell", globals(), "one_person")
says(
    "*variance* to 60 and *threshold* to 8",
    about(variances["laplace"].median(), 0.15),
    np.median([each.params["1|2"] for each in by_laplace]),
)
says("is 0.82, and Laplace says 0.87", *one_person(9, 4)[1].values())
says("is 0.81, but Laplace says 0.98", *one_person(60, 8)[1].values())
ears = gn.glmm("y ~ trt + week + (1 | ID)", gn.datasets.load("bacteria"), "bernoulli")
assert ears.update(method="laplace").varcomps["ID"] < 0.95 * ears.varcomps["ID"]

# %% after beta
says("1 out of 2 is weaker evidence than 50 out of 100", ..., ..., ..., ...)
says("*mean* to 0.9", ...)
middle, high = stats.beta(7.5, 7.5), stats.beta(13.5, 1.5)
assert np.isclose(high.var(), 0.9 * 0.1 / (1 + 15))
assert high.std() < middle.std()
assert high.stats("s") < 0

# %% after votes
says("since 2000", votes["year"].min())
says("From 2000 to 2008", ..., ...)
says("rose by 0.22", as_share.coef["C(year)[T.2008]"])
says("from 45% to 50%", *as_share.means("year").set_index("year")["estimate"][[2000, 2008]])
says("precision is 277", as_share.family_params["precision"])
for name in as_share.coef.index[1:]:
    says("about 60 times smaller", about(as_share.se[name] / as_count.se[name]))
drift = as_share.residuals()[votes["state"] == "West Virginia"]
says("from 46% to 26%", *votes.loc[drift.index[[0, -1]], "share"])
assert drift.iloc[0] > 2
assert drift.iloc[-1] < -2
recent = gn.datasets.load("elections").query("year >= 2000 and state == 'DC'")
assert recent["share"].min() > votes["share"].max() + 0.1  # "votes like no state"

# %% after stray-setup
says("a mean share of 0.6", ...)
says("would give 0.05", 100 * np.sqrt(0.6 * 0.4 / 10**6))

# %% after herds
says("22 of the 56 rows", (cbpp["incidence"] == 0).sum(), len(cbpp))
says("falls from 0.42 to zero", herds["binomial"].varcomps["herd"])
assert herds["beta_binomial"].varcomps["herd"] == 0
says("higher, by 4", herds["beta_binomial"].loglik - herds["binomial"].loglik)
assert herds["beta_binomial"].aic < herds["binomial"].aic
