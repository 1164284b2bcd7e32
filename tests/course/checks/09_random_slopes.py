# %% after cell-03
says("1,934 women in 60 districts", len(women), women["district"].nunique())

# %% after cell-09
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

# %% after cell-30
one_bar, two_bars = logliks.diff().iloc[1].abs()
assert one_bar < 0.1
assert two_bars > 0.5

# %% after cell-34
answer = test_exercise._answer
says("statistic of 5.5", ...)
says("It is 0.041", answer)
says("would give 0.064", stats.chi2.sf(5.5, 2))

# %% after cell-40
says("first 20 districts", few["district"].nunique())
says("a boundary too, at −1 and +1", ..., ...)
assert singular.varcomps.iloc[2] == 1
assert np.isnan(singular.se.iloc[-1])
assert "The fit is singular" in str(singular)
says("all 60 districts", women["district"].nunique())
assert rho < 0  # "the opposite sign"
says("these 20 can say", few["district"].nunique())
assert limits.iloc[0].tolist() == [-1, 1]
says("the whole range, −1 to +1", *limits.iloc[0])
says("gains only 0.2", singular.loglik - no_slope.loglik)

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
