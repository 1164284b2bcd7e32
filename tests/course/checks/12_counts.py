# %% after offset
says("59 people with epilepsy", epil["subject"].nunique())
says("a baseline of 8 weeks", ...)
says("four periods of 2 weeks", ...)
assert (epil.groupby("subject").size() == 4).all()
says("fell from 30.8 to 8.6", *stacked.groupby("after")["y"].mean())
says("prevent 72% of seizures", 1 - np.exp(counts.coef["after"]))
says("*rise* by 11%", np.exp(rates.coef["after"]) - 1)
says("shrinks to 2%", np.exp(rates.update(family="negative_binomial").coef["after"]) - 1)
says("40 seizures in 8 weeks fix a rate better than 10 in 2", ..., ..., ..., ...)

# %% after rate-setup
answer = six_weeks._answer
says("in 6 weeks of the trial", ...)
assert np.isclose(answer, rates.predict({"after": [1], "weeks": [6]}, kind="zero").iloc[0])

# %% after poisson
import inspect

from glmm_nb.inference.checks.check import DOUBTFUL, FAILED

assert np.allclose(epil["lbase"], np.log(epil["base"]) - np.log(epil["base"]).mean())
says("simulates 250 data sets", inspect.signature(poisson.check).parameters["n"].default)
says("*doubtful* below 0.05, and *failed* below 0.01", DOUBTFUL, FAILED)
says("vary 2.0 times as much", poisson_checks.loc["dispersion", "statistic"])
assert poisson_checks.loc["dispersion", "verdict"] == "failed"
assert (poisson_checks["verdict"] == "failed").sum() >= 3

# %% after mend
says("grows from 0.020 to 0.033", poisson.se["period"], negbin.se["period"])
p_values = [each.tidy().loc["period", "p_value"] for each in (poisson, negbin, each_row)]
says("from 0.004 to 0.10", *p_values[:2])
assert p_values[2] > 0.05
assert np.allclose(each_row.se[negbin.coef.index], negbin.se[negbin.coef.index], rtol=0.02)
for each in fits.values():
    says("stays at 0.15", each.se[drug])
    assert np.allclose(each.coef[[drug, "period"]], poisson.coef[[drug, "period"]], atol=0.01)
assert poisson.varcomps["subject"] > 1.1 * negbin.varcomps["subject"]  # "soaked up"

# %% after mended
assert negbin_checks.loc["dispersion", "verdict"] == "passed"
assert negbin_checks.loc["zeros", "verdict"] != "passed"
zeros = (epil["y"] == 0).sum()
expected = zeros / negbin_checks.loc["zeros", "statistic"]
says("23 zeros where the model expects about 16", zeros, expected)

# %% after zeros-explorer
from checks.folded import unfold

chances = unfold("12", "zeros-explorer", globals(), "chances")
wide, rare = chances(4, 0.5)[0].loc[0], chances(0.5, 50)[0].loc[0]
says("a mean of 4, so a Poisson gives 2% zeros", ..., wide["Poisson"])
says("give 30%?", above(wide["negative binomial"]))
says("*shape* down to 0.5", ...)
says("*mean* down to 0.5", ...)
says("A mean of 4 and a shape of 0.5 give 33% zeros", ..., ..., wide["negative binomial"])
says("a mean of 0.5 gives 61%", ..., rare["Poisson"])
assert np.allclose(stats.nbinom.stats(0.5, 0.5 / 4.5), [4, 4 + 4**2 / 0.5])

# %% after kinds
stories, ordinary = unfold("12", "kinds", globals(), "stories", "ordinary")
says("an extra zero is 0.2", stories["hurdle"])
assert (stories["extra zeros"] > ordinary).all()
assert ordinary[0] > stories["hurdle"] > ordinary[-1]

# %% after truth
says("10 counts at each of 40 sites", np.bincount(site).max(), len(set(site)))
says("with 25% extra zeros", ...)
says("a gap of 2 says little, and one of 10", ..., ...)
assert all(0.27 < np.mean(each == 0) < 0.4 for each in surveys.values())  # "about a third"
spread, added = results["truth: spread"], results["truth: extra zeros"]
assert spread["AIC gap"].idxmin() == "negative binomial"
assert added["AIC gap"].idxmin() == "Poisson, extra zeros"
assert min(spread["AIC gap"].iloc[1], added["AIC gap"].iloc[2]) > 20  # "far behind"
assert max(spread["AIC gap"].iloc[3], added["AIC gap"].iloc[3]) < 2.01  # "close each time"
assert spread["AIC gap"].iloc[0] - spread["AIC gap"].iloc[1] > 200  # "hundreds of points"
assert 0.27 < spread["chance of an extra zero"].iloc[1] < 0.4  # "about a third"

# %% after choose
behind = ranking["delta_aic"]
assert len(ranking) == 5
assert behind.idxmin() == "negative binomial, extra zeros"
says("86 points behind", behind["Poisson"])
for name in ("negative binomial", "effect for each row"):
    says("lead both by about 5", behind[name])
says("between 0.70 and 0.75", *ranking["drug ÷ placebo"].agg(["min", "max"]))

# %% after test
says("The p-value is 0.004", test["p_value"].iloc[1])
assert np.isclose(test["p_value"].iloc[1], stats.chi2.sf(test["statistic"].iloc[1], 1) / 2)
assert gn.anova(poisson, negbin)["null_distribution"].equals(test["null_distribution"])

# %% after best
assert inflated_checks.query("verdict != 'passed'")["verdict"].to_dict() == {"shape": "doubtful"}
says("an extra zero at 3%", extra(inflated))
says("Patient 10 had 14, 13, 6 and then 0", ..., *epil.query("subject == 10")["y"])

# %% after interval-setup
answer = interval._answer
assert np.ptp(answer) > 5 * np.ptp(ranking["drug ÷ placebo"])
assert inflated.with_errors("small-sample").tidy().loc[drug, "df"] > 40  # "the patients are many"

# %% after which-setup
answer = which._answer
says("with mean 2, except that each has a chance of 0.1", ..., ...)
says("Only 45% of the zeros", answer)
