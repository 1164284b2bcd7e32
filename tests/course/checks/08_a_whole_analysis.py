# %% after cell-05
years = 1900 + np.unique(ticks["YEAR"])
assert years.tolist() == [1995, 1996, 1997]
says("from 1995 to 1997", years[0], years[2])
says("metres above 450 m", (ticks["HEIGHT"] - 100 * ticks["altitude"]).mean())
sizes = ticks[["INDEX", "BROOD", "LOCATION"]].nunique()
says("The 403 chicks are not independent", sizes["INDEX"])
says("in 118 broods, and the broods in 63 locations", sizes["BROOD"], sizes["LOCATION"])
says("63 altitudes to compare, not 403", ticks["HEIGHT"].nunique(), len(ticks))
assert (ticks.groupby("BROOD")["LOCATION"].nunique() == 1).all()
assert (ticks.groupby("LOCATION")["HEIGHT"].nunique() == 1).all()
first_year = ticks.query("YEAR == 95")["TICKS"]
excess = first_year.var() / first_year.mean()
says("In 1995 the variance is over 30 times the mean", years[0], above(excess))

# %% after cell-09
assert plain.residuals("quantile").std() > 1.5
height, mean = plain.residuals("quantile"), plain.predict()
for chance in (stats.poisson.sf(ticks["TICKS"] - 1, mean), stats.poisson.cdf(ticks["TICKS"], mean)):
    says("at heights near ±3", about(height[chance < 0.0001].abs().median()))
assert "overdispersed" in str(plain)

# %% after cell-11
assert 1.8 < observed / brood_range[1] < 2.5  # "about twice"

# %% after cell-13
assert np.allclose([counts.mean(), counts.var()], [mu, variance], rtol=0.02)

# %% after cell-14
assert "overdispers" not in str(chicks)
assert "overdispersion within groups" in str(broods)
assert "overdispersed" not in str(broods)  # students' older copies of this lesson say so
assert abs(chicks.residuals("quantile").std() - 1) < 0.15
assert abs(broods.residuals("quantile").std() - 1) < 0.2
assert chick_range[0] < observed < chick_range[1]

# %% after cell-18
p = tests["p_value"]
says("is below 0.0005", below(p[["altitude", "year", "chick variance", "brood variance"]].max()))
assert p["extra: a curve in altitude"] > 0.3
says("between years (p = 0.06)", p["extra: a slope for each year"])
assert explore(neighbours["year"]).varcomps["LOCATION"] == 0
says("Near 5% we would", ...)
says("A statistic above 60", above(tests.loc["year", "statistic"]))
assert tests.loc["year", "df"] == 2
says("not significant (p = 0.11)", p["location variance"])

# %% after enough
says("Altitude has 39 degrees", careful.tidy().loc["altitude", "df"])
says("grows by only 3%", careful.se["altitude"] / chicks.se["altitude"] - 1)

# %% after cell-24
assert len(fit.diagnostics) == 63
assert (fit.diagnostics["ess"] > 0.2 * fit.diagnostics["m"]).all()
says("It should be under 0.7", below(fit.diagnostics["pareto_k"].max()))
assert fit.diagnostics["max_weight"].max() < 0.05
assert check.passed
assert (np.abs(chicks.params - fit.params) < 0.2 * fit.se).all()

# %% after cell-29
assert np.allclose(profile.loc["altitude"], fit.confint("altitude").iloc[0], atol=0.05)
assert profile.loc["LOCATION", "lower"] == 0
assert profile.loc["LOCATION", "upper"] > fit.varcomps["BROOD"]
assert (ticks.groupby("LOCATION")["BROOD"].nunique() == 1).mean() > 0.5
assert plain.se["altitude"] < fit.se["altitude"] / 4

# %% after one-brood
for mixed in (fit, chicks):
    says(
        "For 1996 the plain coefficient is 0.41 and the mixed one 1.18",
        years[1],
        plain.coef[year],
        mixed.coef[year],
    )
assert np.ptp(fit.predict(kind="marginal") / fit.predict(kind="zero")) < 0.001  # only the intercept
says("1997 moves the same way. Both are compared with 1995", years[2], years[0])
assert ((fit.coef - plain.coef).filter(like="YEAR") > 0.6).all()
heavy = ticks["BROOD"] == worst
assert heavy.sum() == 5
says("half of the ticks of 1995", years[0])
assert abs(in_season[worst] / in_season.sum() - 0.5) < 0.01
assert np.allclose((ticks["TICKS"] - plain.predict()).groupby(ticks["YEAR"]).sum(), 0, atol=0.05)
says("jumps to 1.05", without["plain"].coef[year])
says("moves only to 1.25", without["mixed"].coef[year])
says("one of 38 that year", len(in_season))
seen, typical = in_season[worst], fit.predict(kind="zero")[heavy].sum()
assert fit.predict()[heavy].sum() - typical > 0.9 * (seen - typical)  # "most of the excess"
assert ((without["mixed"].coef - chicks.coef).abs() < chicks.se[chicks.coef.index] / 2).all()
# No other brood of that year comes near it as a cause.
moves = [explore(fixed, ticks[ticks["BROOD"] != brood]).coef[year] for brood in in_season.index]
second, first = np.sort(np.abs(np.array(moves) - plain.coef[year]))[-2:]
assert first > 4 * second

# %% after cell-31
locations = fit.ranef().query("group == 'LOCATION'")
assert (locations["mean"].abs() < 1.96 * locations["sd"]).mean() > 0.9

# %% after cell-38
assert correlation < -0.9
assert np.array_equal(np.isneginf(trial["unpooled"]), totals == 0)
assert np.isfinite(trial["pooled"]).all()
dragged = gn.widgets.ShrinkageExplorer(fit)
says("from −1 to +1", ..., ...)
few, many = (1 - dragged.set(raw=raw).values["pulled"] / raw for raw in (-1, 1))
assert 0.4 < many / few < 0.6

# %% after cell-40
assert np.allclose(list(by_hand.values()), list(package.values()), rtol=0.001)
assert chick["TICKS"].item() == 0
says("It is from 1995", 1900 + chick["YEAR"].item())
says("has 1.8 times the ticks", package["marginal"] / package["zero"])

# %% after cell-42
ratios = np.exp(fit.coef)
says("on 403 red grouse chicks, from 118 broods at 63 locations", fit.nobs, *sizes.iloc[1:])
says("under 1% of its standard error", below((fit.mcse / fit.se).max()))
says(
    "Each 100 m of altitude multiplied the expected count by 0.09 (interval 0.05 to 0.19;",
    np.ptp(ticks["HEIGHT"]) / np.ptp(ticks["altitude"]),
    ratios["altitude"],
    *np.exp(profile.loc["altitude"]),
)
says("p < 0.001", below(p["altitude"]))
says("in 1996 were 3.3 times those of 1995", years[1], ratios[year], years[0])
says("in 1997 were > 0.4 times", years[2], ratios["C(YEAR)[T.97]"])
says(
    "0.6 between broods, 0.3 between chicks and 0.3", *fit.varcomps[["BROOD", "INDEX", "LOCATION"]]
)
says("(interval 0 to 0.8; p = 0.11)", *profile.loc["LOCATION"], p["location variance"])
says("only 403 m to 533 m", ticks["HEIGHT"].min(), ticks["HEIGHT"].max())

# %% after cell-46
answer = halving_exercise._answer
says("the log mean over 100 m", ...)
assert np.isclose(np.exp(fit.coef["altitude"] * answer / 100), 0.5)

# %% after cell-50
answer = total_exercise._answer
new = {"YEAR": [96], "altitude": [0.3]}
says("catching 50 more chicks in 1996", ..., 1900 + new["YEAR"][0])
says("all at 480 m", 450 + 100 * new["altitude"][0])
assert np.isclose(answer, 50 * fit.predict(new, kind="marginal").item())
