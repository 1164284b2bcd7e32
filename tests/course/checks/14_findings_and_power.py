# %% after fit
says("Ripley, 2002). It tested 50 children", ..., bacteria["ID"].nunique())
assert bacteria.groupby("ID").size().max() == 5
unadjusted = fit.contrasts("trt", adjust="none")["p_value"]
says("(p = 0.044)", 2 * norm.sf(abs(fit.coef["trt[T.drug]"] / fit.se["trt[T.drug]"])))
says("(p = 0.044)", unadjusted.min())  # "the best of several"

# %% after terms
says("is weak: p = 0.12", tests.loc["trt", "p_value"])
assert (tests["p_value"].drop("trt") < 0.01).all()
assert fit.coef["week"] < 0

# %% after few
says(
    "only 16 degrees of freedom, and p = 0.22",
    *careful_tests.loc["trt", ["denominator_df", "p_value"]],
)
assert (careful.se > fit.se)[fit.coef.index].all()

# %% after means
says("We choose week 6", week_6["week"])
says("a chance of 91%", typical.loc["placebo", "estimate"])
says("all children is 86%", population.loc["placebo", "estimate"])
assert population["estimate"].between(0.5, typical["estimate"]).all()

# %% after contrasts
says("odds by 0.27", ratios["estimate"].iloc[0])
says("from 86% to 68%", *population["estimate"].iloc[:2])
alone = careful.contrasts("trt", adjust="none")["p_value"].min()
says("p-value is 0.088", alone)
says("doubled, to 0.18", ratios["p_value"].iloc[0])
assert np.isclose(ratios["p_value"].iloc[0], 2 * alone)

# %% after gap-setup
answer = last_week._answer
says("at week 11", bacteria["week"].max())
assert answer < gaps["estimate"].iloc[0] < 0

# %% after risk
says("**risk difference** is −0.16", risk_difference["estimate"].iloc[0])
says("**risk ratio** is 0.81", risk_ratio["estimate"].iloc[0])
placebo, treated = (
    fit.predict(bacteria.assign(trt=arm), kind="marginal").mean() for arm in ("placebo", "drug")
)
assert np.isclose(risk_difference["estimate"].iloc[0], treated - placebo)
assert np.isclose(risk_ratio["estimate"].iloc[0], treated / placebo)
assert risk_difference["upper"].iloc[0] > 0
assert risk_ratio["upper"].iloc[0] > 1

# %% after shares
for explained in (fit.r2(), parts.cumsum() / parts.sum()):
    says("share, 12%", explained.iloc[0])
    says("it is 39%", explained.iloc[1])
says("It is 0.31", nu / (nu + np.pi**2 / 3))
assert (fit.check()["verdict"] == "passed").all()
says("220 tests of 50 children", fit.nobs, bacteria["ID"].nunique())
says("variance 1.45, latent ICC 0.31", nu, fit.icc()["ID"])
says("F = 1.7 on 2 and 16 degrees", *careful_tests.loc["trt", ["F", "df", "denominator_df"]])
says("p = 0.22). Averaged", careful_tests.loc["trt", "p_value"])
says("week 6 was 86% on placebo, 68% on", week_6["week"], *population["estimate"].iloc[:2])
says("and 76% on the drug with", population.loc["drug+", "estimate"])
says("were 0.27", ratios["estimate"].iloc[0])
says("0.04 to 1.61", *ratios[["lower", "upper"]].iloc[0])
says("0.45 (0.07 to 2.70)", *ratios[["estimate", "lower", "upper"]].iloc[1])

# %% after loop
says("at the 5% level", 2 * norm.sf(1.96))
says("a coefficient of −0.9", planned)
assert np.allclose(pilot.params, fit.params)
baseline = fit.coef["Intercept"] + 6 * fit.coef["week"]
everyone = baseline + np.sqrt(nu) * norm.ppf((np.arange(2000) + 0.5) / 2000)
says("week 6 by about 11 points", ..., 100 * np.mean(expit(everyone) - expit(everyone + planned)))
assert detected.mean() < 0.5

# %% after power
small, large = power.iloc[0], power.iloc[1]
says(
    "With 30 studies that is about 8 points",
    len(results),
    100 * np.sqrt(small["power"] * (1 - small["power"]) / len(results)),
)
says("a power of about 28%", small["power"])
says("With 200 children it is 76%", large["ID"], large["power"])
says("limits are 66% to 84%", large["lower"], large["upper"])
says("target is 80%", lambda target: large["lower"] < target < large["upper"])
says("1,000 or more", ...)

# %% after explorer
says("passes 80%", above(max(explorer.values["curve"].values())))
says(
    "Go back to −0.9 and to 50 groups", *(explorer.controls[k].value for k in ("effect", "groups"))
)
assert explorer.controls["coefficient"].value == drug
assert small["lower"] < explorer.values["power"] < small["upper"]
trial = gn.widgets.PowerExplorer(fit)
says("stop at 5%", trial.set(effect=0).values["power"])
halved = trial.set(effect=planned / 2).values["curve"]
assert abs(halved[320] - explorer.values["curve"][80]) < 0.05  # four times as many

# %% after rows
says("50 children with 4 tests", *designs[0])
arms = bacteria.groupby("trt", observed=True)["ID"].nunique()
says("only 14 children on `drug` and 21", arms["drug"], arms["placebo"])
assert round(baseline, 1) == 2.3
says("from 41% to 62%", *plans["power"].iloc[:2])
says("raises it to 89%", plans["power"].iloc[2])
assert (plans["upper"].to_numpy()[:-1] < plans["lower"].to_numpy()[1:]).all()

# %% after ceiling-setup
answer = ceiling._answer
says("each of 50 children, 25 in each arm", ..., ...)
assert "No number of tests" in ceiling.check(answer).message

# %% after curse
from checks.folded import unfold

estimates = unfold("14", "curse", globals(), "estimates")
says("coefficient as −1.32", fit.coef[drug])
assert (estimates[detected] < planned).all()
says("more than 1.5 times the truth", above(estimates[detected].mean() / planned))
says(
    "120 children give a power of 89% if the truth is −1.32",
    ...,
    trial.set(effect=fit.coef[drug]).values["curve"][120],
    fit.coef[drug],
)
says("If it is −0.9, they give only 56%", planned, explorer.values["curve"][120])

# %% after observed
says("A p-value of 0.05 always gives 50%", ..., observed[0.05])
assert observed.is_monotonic_decreasing
