# %% after fit
says("18 people on 10 days running", *times.shape[::-1])
assert times.notna().all().all()
says("After day 2, they were allowed only 3 hours", ..., ...)
says("Each day adds 10.5 ms", fit.coef["Days"])
says("between people is 1,297, and the residual variance is 955", nu, nu_eps)
says("by about 36 ms, and one person's days by about 31 ms", nu**0.5, nu_eps**0.5)
assert "Monte Carlo" not in str(fit)

# %% after shrink-explorer
from checks.folded import unfold

bells = unfold("11", "shrink-explorer", globals(), "bells")
says("Person 309 is on average 83 ms below", ..., -gaps[309])
for days, sd in [(10, 36), (1, 36), (1, 6), (10, 6), (10, 78)]:
    curves, shown = bells(**{"days": days, "sd of people": sd})
    peak = curves["both"].idxmax()
    assert abs(peak - float(shown["estimate"].removesuffix(" ms"))) <= 1
    assert gaps[309] < peak < 0
    assert (peak < gaps[309] / 2) == (nu_eps / days < sd**2)  # "nearer the narrower one"

# %% after shrink-by-hand
assert np.allclose(kept * gaps, modes, atol=1e-4)
says("With 10 days, everyone keeps 93%", len(times), kept)
says("they would keep 58%", nu / (nu + nu_eps))

# %% after newcomer-setup
answer = newcomer._answer
says("tested on 2 days, and is on average 60 ms above", ..., ...)
assert np.isclose(answer, nu * np.linalg.solve(nu + nu_eps * np.eye(2), [60, 60]).sum())

# %% after icc
assert np.isclose(rho, fit.icc()["Subject"])
says("So 58% of the variance", rho)

# %% after integral
says("both ways for person 309", ...)
assert f"{by_grid:.8e}" == f"{by_formula:.8e}"

# %% after loglik
assert abs(loglik(*fit.params) - fit.loglik) < 1e-7
for move in [*np.eye(4), *-np.eye(4)]:
    assert loglik(*fit.params * (1 + 0.01 * move)) < fit.loglik

# %% after reml
assert np.allclose(*variances.values(), atol=0.05)
says("people, 18, and REML by 17", len(gaps), len(gaps) - 1)
assert reml.se["Intercept"] > fit.se["Intercept"]

# %% after bias
says("**simulate** 10,000 studies", len(studies[5]))
low = 1 - average["ML"]
says("With 5 people, ML is about 20% too low", ..., about(low[5], 0.15))
says("With 18 it is about 6% too low", ..., about(low[18], 0.2))
assert np.allclose(low, 1 / (kept * average.index), atol=0.03)  # the bias in theory
assert np.allclose(average["REML"], 1, atol=0.03)
says("with 5 people, it is out", ...)
assert 1 / 3 < 1 - studies[5]["REML"].between(nu / 2, 2 * nu).mean() < 0.42

# The formulas are the package's estimates for a flat line, at zero too.
for sd in (36, 0):
    noise = np.random.default_rng(0).normal(0, 31, (5, 10))
    table = noise - noise.mean(axis=1, keepdims=True) / 2 + sd * np.arange(5)[:, None]
    study = {"y": table.ravel(), "person": np.arange(50) // 10}
    for ddof in (0, 1):
        formula = table.mean(axis=1).var(ddof=ddof) - table.var(axis=1, ddof=1).mean() / 10
        fitted = gn.glmm("y ~ 1 + (1 | person)", study, "gaussian", reml=bool(ddof))
        assert (formula < 0) == (sd == 0)
        assert np.isclose(fitted.varcomps["person"], max(formula, 0), rtol=1e-4)

# %% after units
import pytest

for each in gains.values():
    says("time gains 58.2 in either unit", each["ML"])
says("gains 58.9 in days and 55.8 in hours", gains["days"]["REML"], gains["hours"]["REML"])
assert np.isclose(gains["days"]["REML"] - gains["hours"]["REML"], np.log(24))  # "any answer"
for comparison in (gn.anova, gn.compare):
    with pytest.raises(gn.GlmmError, match=r"REML|restricted"):
        comparison(reml, reml.update(". ~ . - Days"))

# %% after slopes
says("A gain of 21.4", slopes.loglik - reml.loglik)
says("seldom gain more than 3", stats.chi2.ppf(0.95, 2) / 2)
assert len(slopes.params) == len(reml.params) + 2
assert gn.anova(reml, slopes)["p_value"].iloc[1] < 1e-6
assert 1.8 < slopes.se["Days"] / reml.se["Days"] < 2  # "nearly doubles"

# %% after freedom
row = careful.tidy().loc["Days"]
by_people = [stats.sem(own_slopes), simple.df, simple.pvalue]
assert np.allclose(row[["se", "df", "p_value"]].astype(float), by_people, rtol=0.001, atol=0)
says("There are 17 degrees of freedom: the 18 people", row["df"], len(own_slopes))
says("The 180 rows", len(sleep))
says("slopes claims 161", reml.with_errors("small-sample").tidy().loc["Days", "df"])
size = 2 * stats.t.sf(1.96 * np.sqrt(6 / 8), 6)  # lesson 7 holds this form of z to the package's
says("With 8 groups", ...)
says("about 14% of true nulls, where it promises 5%", size, 2 * stats.norm.sf(1.96))
