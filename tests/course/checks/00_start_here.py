# %% after cell-05
says("followed 15 cattle herds", cbpp["herd"].nunique())
assert cbpp["period"].nunique() == 4
says("their variance is 0.42", fit.varcomps["herd"])
assert (fit.coef.iloc[1:] < 0).all()
says("under 1% of the first", below((fit.mcse / fit.se).max()))

# %% after mend
assert checks.loc["shape", "verdict"] == "failed"
assert checks.loc["dispersion", "statistic"] > 1
assert "beta_binomial" in checks.loc["shape", "advice"]
assert (outbreaks.check()["verdict"] == "passed").all()
assert (outbreaks.confint().filter(like="period", axis=0)["upper"] < 0).all()
grown = (outbreaks.se / fit.se).filter(like="period") - 1
says("are 19% to 40% larger", grown.min(), grown.max())
assert outbreaks.varcomps["herd"] == 0

# %% after cell-13
says("all 15 random effects", len(fit.ranef()))
checked = gn.widgets.WeightsExplorer(fit)
says("a variance near 0.4", checked.values["value"])
says("the 1,024 draws", checked.controls["m"].value)
assert 200 < checked.values["ess"] < 600
says("to a variance of about 0.05", ...)
says("At a variance of 0.05", checked.set(value=0.05).values["value"])
says("worth fewer than 10", below(checked.values["ess"]))
assert checked.set(sampler="default").values["worst_ess"] > 400

# %% after cell-15
answer = exercise._answer
assert 1.8 < answer < 2
