# %% after cell-03
assert bacteria["ID"].nunique() == 50
assert bacteria.groupby("ID").size().max() == 5
assert list(fit.params.index) == ["Intercept", "week", "ID"]

# %% after cell-07
assert (score(guess) > 0).all()
assert (np.abs(score(top) * fit.se) < 0.01).all()
assert (np.abs((score(top) - fit.gradient) * fit.se) < 0.01).all()

# %% after cell-09
says("a 3 × 3 matrix", *information(guess).shape)
assert (np.abs(trail[4] - top) < 0.01 * fit.se).all()
assert trail[1][1] < guess[1]

# %% after cell-11
says("and a variance of 3.5", ...)
assert overshoot[2] < 0

# %% after cell-13
assert fit.path["stage"].iloc[0] == "laplace"
assert fit.path["stage"].iloc[-1].startswith("mcla")

# %% after climb-explorer
far = gn.widgets.LikelihoodExplorer(fit).set(view="climb", start=5).set(step=1)
far.set(step=far.controls["step"].max)
steps = next(line for line in far.figure.data if line.name == "optimiser's steps")
says("out to a variance of 5", steps.x[0])
assert np.isclose(steps.x[0], 5)
assert np.allclose([steps.y[-1], steps.x[-1]], top[[0, 2]], atol=0.05)

# %% after cell-16
assert np.allclose(se, fit.se, rtol=0.01)
says("a standard error of 0.28 instead of 0.48", 1 / np.sqrt(J[0, 0]), se[0])

# %% after cell-18
assert abs(on_profile - package) < 0.01
assert theta[1] < top[1]
assert theta[2] > top[2]

# %% after cell-20
assert (heights["profile"] > heights["slice"] - 0.005).all()

# %% after hill-explorer
lower = np.array([2.0, top[1], top[2]])  # the question: the intercept is held below its estimate
for _ in range(6):
    lower[1:] += np.linalg.solve(information(lower)[1:, 1:], score(lower)[1:]) / 2
assert lower[0] < top[0]
assert 0 < lower[2] < top[2]
# With the intercept at 3, refitting only week lands between the two curves.
weeks = np.linspace(-0.3, 0, 31)
on_cut = max(fit.loglik_at({"Intercept": 3.0, "week": value}) for value in weeks)
assert on_slice < on_cut < on_profile

# %% after cell-27
from scipy import stats

cut_off = stats.chi2.ppf(0.95, 1)
says("where 3.84 is", cut_off)
says("The rule of 3.84", cut_off)
says("a line 1.92 below the top", cut_off / 2)
says("is ±1.96 where the profile has fallen by 1.92", np.sqrt(cut_off), cut_off / 2)
says("The variance is estimated as 1.8", top[2])
says("up to 50%, then down to 99%", ..., ...)
says("starts at −0.3", wald[0])
says("The profile interval, 0.4 to 5.4", *crossings)
assert np.allclose(intervals["Wald, package"], [0, wald[1]], atol=0.02)
assert np.allclose(crossings, intervals["profile, package"], atol=0.02)
assert (crossings > wald).all()

# %% after cell-29
says("agree to within 0.01", below((week["wald"] - week["profile"]).abs().max(axis=None)))
trial = gn.widgets.LikelihoodExplorer(fit).set(second="", view="interval")
assert np.allclose(trial.values["profile"], intervals["profile, package"], atol=0.02)
assert trial.values["estimates"]["laplace"] < trial.values["estimates"]["mcla"]
peaks = trial.set(view="methods", quadrature=True, pql=True).values["estimates"]
assert abs(peaks["quadrature"] - peaks["mcla"]) < 0.01 * fit.se["ID"]
assert peaks["pql"] < peaks["laplace"]
trial.set(view="interval", parameter="week")
assert np.allclose(trial.values["wald"], trial.values["profile"], atol=0.01)

# %% after cell-32
answer = tilt_exercise._answer
says("in row 0 and the variance in row 2", *fit.params.index.get_indexer(["Intercept", "ID"]))
assert np.isclose(answer, fit.vcov.iloc[0, 2] / fit.se.iloc[0] / fit.se.iloc[2], atol=0.01)

# %% after cell-36
answer = scale_exercise._answer
assert np.allclose(answer, np.sqrt(crossings), atol=0.02)
