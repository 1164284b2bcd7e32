# %% after fit
says("316 people each answered the same 24 items", *answers[["id", "item"]].nunique())
says("0.05 | 0.27 | 0.5 | 0.73 | 0.95", *special.expit([-3, -1, 0, 1, 3]))
says("−3 | −1 | 0 | 1 | 3", ..., ..., ..., ..., ...)
men = fit.tidy().loc["Gender[T.M]"]
says("higher by 0.31", men["estimate"])
says("odds are 1.36 times", np.exp(men["estimate"]))
says("With p = 0.17", men["p_value"])
assert (fit.mcse < 0.01 * fit.se).all()
spread = fit.varcomps["id"]
says("variance is 1.9, so their standard deviation is 1.4", spread, spread**0.5)

# %% after population
says("from 0 to 3", ..., ...)
typical, population = (fit.means("Gender", kind=k)["estimate"] for k in ("zero", "marginal"))
says("is 7.6 percentage points", 100 * np.ptp(typical))
says("and 4.9 in the population", 100 * np.ptp(population))
raw = (answers["r2"] == "Y").groupby(answers["Gender"]).mean()
assert abs(population.to_numpy() - raw).max() < 0.01 < abs(typical.to_numpy() - raw).max()

# %% after check-again
says("59 people with epilepsy", seizures["subject"].nunique())
says("p = 0.003", poisson.with_errors("small-sample").tidy().loc["V4", "p_value"])
assert round(poisson.check().loc["dispersion", "statistic"]) == 2
assert "overdispersed" in str(poisson)
says("p = 0.18", wider.tidy().loc["V4", "p_value"])
assert wider.check()["verdict"].value_counts().to_dict() == {"passed": 5, "doubtful": 2}
growth = wider.se / poisson.se
assert growth["trt[T.progabide]"] < 1.05 < 1.5 < growth["V4"]
says("is about −0.335", wider.coef["trt[T.progabide]"])
