# %% after cell-03
says("1,934 women in 60 districts", len(women), women["district"].nunique())

# %% after districts
assert (women.groupby("district")["urban"].nunique() == 1).any()

# %% after missing
says("100 experiments, in which 24 people do 40 trials each", len(p_values), people, trials)
says("with a standard deviation of 0.5", slope_sd)
says("all 960 trials", len(x))
says("rests on 24 people", people)
says("find one 5% of the time", ...)


def long_run(trials):
    """The size of the test with no slope, from the true and the claimed variance of a slope."""
    true, claimed = slope_sd**2 + 4 / trials, (1 + slope_sd**2 / 4) * 4 / trials
    return 2 * stats.norm.sf(1.96 * np.sqrt(claimed / true))


says("that one is 28%", long_run(trials))
assert long_run(2 * trials) > long_run(trials)
for found, size in zip((p_values < 0.05).sum(), [long_run(trials), 0.05], strict=True):
    low, high = stats.binom.interval(0.99, repeats, size)  # what nearly any seed gives
    assert low <= found <= high

# %% after cell-09
from checks.folded import unfold

effects, gaps = unfold("09", "cell-07", globals(), "effects", "gaps")
gap = slopes.coef["urban[T.Y]"]
says("adds 0.77 to the log odds", gap)
says("The slope's variance is 0.56", nu1)
says("a standard deviation of 0.75", sd1)
assert round(1 / stats.norm.cdf(-gap / sd1)) == 7  # "one district in seven"
says("The correlation is −0.79", rho)
assert effects.corr().iloc[0, 1] < rho  # "closer to a line"
assert gaps.iloc[-1] < 0 < gap < gaps.iloc[0]
assert np.allclose([nu0, urban_variance], direct.varcomps.iloc[:2], atol=0.005)
assert abs(direct.loglik - slopes.loglik) < 0.1
says("0.39 in the country and only 0.21 in the towns", nu0, urban_variance)

# %% after cell-13
answer = town_exercise._answer
assert abs(answer - direct.varcomps.iloc[2]) < 0.02
assert "says little" in town_exercise.check(answer).message

# %% after cell-17
assert np.allclose(A @ A.T, Sigma)
assert np.allclose(A, np.linalg.cholesky(Sigma))

# %% after cell-19
assert abs(loglik - slopes.loglik) < 0.1

# %% after cell-24
first = women[women["district"] == 1]
says("District 1 has 117 women", ..., len(first))
assert first["urban"].nunique() == 2
assert explorer.controls["centre"].value == "pql"
says("*p3, matched* has 95%", trial.controls["p3"].value)
says("500 draws are worth over 400", trial.controls["m"].value, above(matched))
says("Fewer than 50", below(blind))
says("the correlation of −0.79 does not show", rho)

# %% after cell-28
assert steps["null_distribution"].tolist()[1:] == ["0.5 chi2(0) + 0.5 chi2(1)", "chi2(1)"]
assert test["null_distribution"] == "0.5 chi2(1) + 0.5 chi2(2)"
assert np.isclose(p, test["p_value"])
says("inside the range −1 to 1", ..., ...)
says("p near 0.001", p)
says("p above 0.05", above(steps["p_value"].iloc[1]))

# %% after two-tests
says(r"$p = 7 \times 10^{-11}$", slopes.tidy().loc[correlation, "p_value"] * 1e11, ..., ...)
says("the same thing, and gives 0.001", steps["p_value"].iloc[2])
says("the wall at −1", ...)
says("a fall of 21, and the real fall is 5", wald_fall, real_fall)
says("interval, −0.94 to −0.42", *limits.iloc[0])

# %% after cell-34
answer = test_exercise._answer
says("statistic of 5.5", ...)
says("It is 0.041", answer)
says("would give 0.064", stats.chi2.sf(5.5, 2))
says("a boundary too, at −1 and +1", ..., ...)

# %% after cell-43
says("100 weekly counts", len(weeks))
says("The true intercept is 2", ...)
assert (abs(series.params - [2, 0.5, 0.8]) < 2 * series.se).all()

# %% after cell-45
assert np.allclose(forecast, series.predict({"time": 99 + ahead}))

# %% after cell-47
says("60 places in a square of side 10", len(sites), about(np.ptp(places)))
says("with variance 0.5 and range 2", ..., ...)
assert np.allclose(by_hand, predicted, atol=1e-4)
assert (surface.varcomps < 0.7 * np.array([0.5, 2])).all()  # "well below the truth"
refusal = ""
try:
    gn.anova(gn.glmm("count ~ 1", sites, "poisson"), surface)
except gn.GlmmError as error:
    refusal = str(error)
assert "bootstrap" in refusal

# %% after cell-51
answer = time_exercise._answer
assert answer > 2
assert "overstates" in time_exercise.check(answer).message
