# %% after cell-03
says("One effect keeps 91% of the sample, and twenty keep 16%", kept, kept**20)
says("With 120 the theory leaves less than one draw in 10,000", collapse.index[-1], ...)
assert collapse.loc[120, "theory"] < 1 < collapse.loc[120, "one sample"] < 100
assert np.allclose(collapse.loc[:20, "one sample"], collapse.loc[:20, "theory"], rtol=0.15)

# %% after cell-07
says("| 0 to 0.5 |", ..., ...)
says("| 0.5 to 0.7 |", ..., ...)
says("| above 0.7 |", ...)
says("rough even from 100,000 draws", ...)
assert np.allclose(tails["theory"], tails["estimated k"], atol=0.2)

# %% after cell-09
says("a bar of ± 2 errors", ...)
says("averages 200 tries", len(tries[1]))
assert np.allclose(honesty.loc[[1, 10], "covered"], 0.95, atol=0.05)
says("With 40 it often falls short, and with 120 it covers", *honesty.index[2:])
assert honesty.loc[40, "covered"] < 0.8
assert honesty.loc[120, "covered"] < 1 / 3
assert honesty.loc[120, "reported"] < 1 < honesty.loc[120, "actual miss"]
assert max(each["reported"].max() for each in tries.values()) < 1

# %% after cell-13
says("60 females and 60 males", *salamanders[["Female", "Male"]].nunique())
assert (salamanders.groupby("Female").size() == 6).all()
assert (salamanders.groupby("Male").size() == 6).all()
health = published.diagnostics.loc[0]
says("draws 10,000 vectors of all 120 effects", published.m, health["effects"])
says("The 10,000 draws are worth fewer than 5", published.m, below(health["ess"]))
says("$k$ is above 1", above(health["pareto_k"]))
says("are all under 0.01", below(published.mcse.max()))
assert np.isclose(np.sqrt(1 / health["ess"] - 1 / 10_000), published.loglik_mcse)
assert published.loglik_mcse > 0.8

# %% after cell-19
times = (comparison["actual miss"] / published.mcse).nlargest(2)
says("miss by more than 20 times their reported error", above(times.min()))
assert (published.se < fit.se).all()

# %% after cell-29
effects = fit.diagnostics["effects"]
assert effects.tolist() == [20] * 6
says("six closed groups of 20", effects[0])
says("in its section 1.2", ...)
assert (fit.diagnostics["ess"] > fit.m / 2).all()
assert not fit.warnings

# %% after cell-34
says("estimated as 0.78", fit.params["Male"])
says("drag θ down to 0.2 and back", ...)
says("At a variance of 0.2 both fixed samples have collapsed", ...)
trial = gn.widgets.WeightsExplorer(fit)
samplers = ["published", "by block", "default"]
worth = {}
for sampler in samplers:
    for value in (fit.params["Male"], 0.2):
        trial.set(sampler=sampler, value=value)
        worth[sampler, value] = np.median(
            [trial.click("redraw").values["worst_ess"] for _ in range(5)]
        )
assert max(worth["published", 0.2], worth["by block", 0.2]) < 20
assert min(worth["default", 0.2], worth["default", fit.params["Male"]]) > 500
for shown in (trial, gn.widgets.WeightsExplorer(fit)):
    k = [shown.set(sampler=sampler, value=0.2).values["pareto_k"] for sampler in samplers]
    says("keeps it under 0.7 at a variance of 0.2", below(k[2]), shown.values["value"])
    assert min(k[:2]) > 0.7

# %% after cell-39
says("with 1,024 draws", ...)
says("Each bar is ± 2 reported errors", (bars["mcla"] / runs["mcla"]["reported"]).mean())
assert bars["mcla"].max() < np.ptp(estimates) / 50  # "too short to see"
spread = audit["spread over seeds"]
says("more than 20 times steadier", above(spread["mcla-fixed"] / spread["mcla"]))
ratio = audit.loc["mcla", "median reported error"] / spread["mcla"]
says("within a factor of 2", below(max(ratio, 1 / ratio)))
assert audit.loc["mcla-fixed", "smallest reported error"] < spread["mcla-fixed"] / 10

# %% after cell-45
answer = price._answer
says(
    "ESS of 1,000 take with 120 effects? And with one block of 20", answer[0] * kept**120, ..., ...
)
says("About 56 million draws, against about 6,000", answer[0] / 1e6, round(answer[1], -3))

# %% after cell-49
answer = blocks._answer
says("each have 1,000 independent draws", ...)
sizes = np.array([800, 750, 700, 650, 600, 10])
says("are 800, 750, 700, 650, 600 and 10", *sizes)
assert np.isclose(answer**2, (1 / sizes - 1 / 1000).sum())
says("gives 98% of the variance", (1 / 10 - 1 / 1000) / answer**2)
says("used 10,000 draws each", ...)
says("| A | 0.001 | 3 | 1.4 |", ..., ..., ...)
says("| B | 0.02 | 4,000 | 0.2 |", ..., ..., ...)
