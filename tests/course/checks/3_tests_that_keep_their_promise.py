# %% after fish
says("only 5% of the time", ...)
naive, mixed, averaged = (
    row[["estimate", "se", "df", "p_value"]].astype(float) for row in rows.values()
)
assert np.allclose(mixed, averaged, rtol=1e-3)
assert np.isclose(naive["estimate"], mixed["estimate"])
assert naive["se"] < mixed["se"] / 2
says("8 tanks less 2 means, or 6", len(averages), len(with_tanks.coef), mixed["df"])

# %% after few
# The three pictures' formulas, against plain simulation.
luck, studies = np.random.default_rng(0), 40_000


def near(simulated):
    return about(simulated.mean(), within=0.04)


says("Drag *ICC* down to 0.05", ...)
means = luck.normal(size=(studies, 200)) * np.sqrt(0.05 + 0.95 / 100)  # of tanks
gap = means[:, :100].mean(1) - means[:, 100:].mean(1)
says("100 fish a tank give 42%", ..., near(abs(gap) > 1.96 * np.sqrt(2 / 100**2)))

says("Drag *spread* down to 0.3", ...)
gaps = luck.normal(size=(studies, 200)) * np.sqrt(0.3**2 + 2 / 50)  # of people
residual = (98 + 25 * gaps.var(1, ddof=1)) / 99
says(
    "With 50 trials that still gives 27%",
    ...,
    near(abs(gaps.mean(1)) > 1.96 * np.sqrt(residual / 5000)),
)

means = luck.normal(size=(2, 4, studies))
z = np.diff(means.mean(1), axis=0)[0] / np.sqrt(means.var(1).mean(0) / 2)
says("With 8 tanks, the z test gives 14%", ..., near(abs(z) > 1.96))

# %% after df-setup
says("randomises 14 clinics to two arms, and measures 50 patients", ..., ...)

# %% after centring
says("goes from 0.07 to 0.75", from_start.varcomps.iloc[2], from_middle.varcomps.iloc[2])
assert np.allclose(from_start.predict(), from_middle.predict(), atol=0.01)

# %% after contrasts
by_sex = both.contrasts("diet", by="sex", against="control")["estimate"].to_numpy()
says("adds 2 to the gain of males", by_sex[1])
assert abs(by_sex[0]) < 0.3
assert np.allclose(by_sex, both.coef["diet[T.new]"] + np.array([0, both.coef.iloc[-1]]))
summed = both.update("gain ~ diet * C(sex, contr.sum) + (1 + sex | tank)")
assert np.isclose(summed.coef["diet[T.new]"], by_sex.mean(), atol=1e-4)

# %% after singular
assert abs(singular.varcomps.iloc[2]) == 1

# %% after mice-setup
maze = pd.DataFrame({"mouse": np.repeat(range(16), 20), "drug": [0, 1] * 160})
maze["time"] = luck.normal(size=16)[maze["mouse"]] + luck.normal(size=320)
paper = gn.glmm("time ~ drug + (1 | mouse)", maze, "gaussian", reml=True)
says("reports 303 degrees of freedom", paper.tidy().loc["drug", "df"])
