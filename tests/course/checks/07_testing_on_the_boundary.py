# %% after cell-03
says("1989, section 14.5", ..., ...)
assert alike[0]["Female"].nunique() == alike[0]["Male"].nunique() == 40
assert set(alike[0].groupby("Male").size()) == set(alike[0].groupby("Female").size()) == {6}
assert (len(estimates), (estimates == 0).sum()) == (10, 7)

# %% after cell-05
assert np.array_equal(estimates == 0, slopes < 0)
assert np.allclose(gradients, np.minimum(slopes, 0), atol=0.01)
says("Change the 1 to an 8", ..., ...)
assert slopes[1] < 0 < slopes[8]

# %% after cell-10
assert abs(np.mean(T == 0) - 0.5) < 0.005
assert abs(np.mean(T > 2.71) - 0.05) < 0.002
says("The 5% point is 2.71, not 3.84", np.mean(T > 2.71), *stats.chi2.isf([0.10, 0.05], 1))

# %% after cell-12
truth = salamanders.attrs["truth"]
says("are 1.4 for females and 1.2 for males", truth["Female"], truth["Male"])
assert np.isclose(test["p_value"].iloc[1], p_value)
assert p_value > 0.05

# %% after cell-17
says("1,500 pairs of twins", ...)
twins = gn.widgets.BoundaryExplorer()
assert twins.controls["method"].value == "mcla"
exact = twins.set(data_sets=4000).values
says("Half of the 4,000 statistics", exact["replicates"])
assert abs(exact["zeros"] - 0.5) < 0.025
rates = exact["rejected"]
says(
    "rejects about 5% of the time, and the naive test about 2.5%",
    about(rates["mixture"], within=0.2),
    about(rates["naive"], within=0.28),
)
says("the naive limit of 3.84", stats.chi2.isf(0.05, 1))
says("About 2.5% of the time, or less", stats.chi2.sf(3.84, 1) / 2)
found = twins.set(truth=0.25, data_sets=200).values["rejected"]
says("standard deviation, to 0.25", twins.controls["truth"].value)
says("at a true size of 0.25", twins.controls["truth"].value)
assert found["mixture"] > found["naive"] + 0.05
rough = twins.set(truth=0, method="laplace", data_sets=4000).values
says("Over 99% of its statistics are zero", above(rough["zeros"]))
assert rough["rejected"]["mixture"] == 0

# %% after cell-19
males = [int(name.split()[0]) for name in zeros]
says("2,000 salamander experiments each with 10, 40 and 640 males", len(draws), *males)
assert male.max() + 1 == 640
assert zeros["10 males"] > zeros["40 males"] > zeros["640 males"]
assert zeros["40 males"] > 0.55
assert abs(zeros["640 males"] - 0.5) < 0.06

# %% after cell-22
says("Shapiro 1985", ...)
assert np.allclose(counted, shares(0), atol=0.005)
assert shares(-0.5)[2] < 1 / 4

# %% after cell-25
assert np.allclose(trial.values["picture_weights"], shares(-0.5))
assert np.allclose(trial.values["weights"], shares(0), atol=0.01)
assert np.isclose(gn.widgets.BoundaryExplorer(full).wait().values["p_value"], p_value, atol=0.001)
assert not salamanders.duplicated(["Female", "Male"]).any()

# %% after cell-27
assert np.allclose(four["p by hand"], four["p_value"], rtol=0.02)
says("rejects at 5%", below(four.loc["two variances", "p_value"]))
assert four.index[four["p_value"] < 0.05].tolist() == ["two variances"]

# %% after tanks-rates
says("8 tanks of 10 fish", pond["tank"].nunique(), pond.groupby("tank").size().max())
says("there are 6: the 8 tanks", careful.tidy().loc["food", "df"], tanks)
assert careful.se["food"] > usual.se["food"]
by_formula = p_values(pond.groupby("tank")["growth"].mean().to_numpy()[None]).iloc[0]
by_ratio = gn.anova(usual.update(". ~ . - food"), usual)["p_value"].iloc[1]
by_z, by_t = both.xs("food", level=1)["p_value"]
assert np.allclose(by_formula, [by_z, by_ratio, by_t], atol=0.001)
says("try 20,000 studies", len(no_effect))
sizes = (no_effect < 0.05).mean()
says("Each test promises 5%", about(sizes["small-sample"]))
says("about 14% of the time, and the likelihood ratio test about 10%", *map(about, sizes.iloc[:2]))
says("well above 30", ...)
assert "food" in careful.term_tests().index

# %% after cell-29
assert tied.varcomps.iloc[0] > 0
assert equal["null_distribution"].iloc[1] == "chi2(1)"
assert np.isclose(equal["p_value"].iloc[1], stats.chi2.sf(2 * (full.loglik - tied.loglik), 1))
assert equal["p_value"].iloc[1] > 0.05

# %% after cell-32
import inspect

says("only 39 replicates", B)
says("the default of 499 replicates", inspect.signature(gn.anova).parameters["n_boot"].default)
assert np.isclose(boot["p_value_mcse"], np.sqrt(p * (1 - p) / B))
assert boot["p_value_mcse"] > p / 4

# %% after cell-34
says("still short of 2.71", below(accurate["statistic"].iloc[1]))
assert statistic + 0.5 < accurate["statistic"].iloc[1]

# %% after cell-37
answer = mixture_exercise._answer
says("statistic is 7.5", ...)
naive = stats.chi2.sf(7.5, 3)
says("It is 0.041. The naive test gives 0.058", answer, naive)
says("would not reject at 5%", above(naive))

# %% after cell-41
answer = nested_exercise._answer
says("The statistic is 4", ...)
says(
    "It is 0.040. Assuming no correlation gives 0.057, and the naive test 0.135",
    answer,
    tail(4, {1: 0.5, 2: 0.25}),
    stats.chi2.sf(4, 2),
)
says("gives p = 0.03", ...)
assert 2 * stats.t.sf(stats.norm.isf(0.015), 4) > 0.05  # "no longer reach the usual level"
