# %% after cell-05
from checks.folded import unfold

shares = unfold("10", "cell-05", globals(), "shares")
says("360 simulated plants", len(plants))
assert plants["family"].nunique() == 6
says("in 12 blocks", plants["block"].nunique())
assert plants["watered"].mean() == 0.5
says("44% have no fruit, where the Poisson expects 7%", *shares.loc[0, ["observed", "Poisson"]])
assert plants.loc[plants["fruits"] == 0, "survived"].mean() < 0.5  # "most of the zeros are deaths"

# %% after cell-12
shares = unfold("10", "cell-12", globals(), "shares")
assert len(simple.params) == 4
assert (shares["aster"] - shares["observed"]).abs().max() < 0.04
assert shares.loc[1, "aster"] < shares.loc[3, "aster"]  # the hump

# %% after cell-18
says("2, flowers", list(graph.nodes).index("flowers") + 1)
says("3, fruits", list(graph.nodes).index("fruits") + 1)
assert np.allclose(to_varphi(to_vartheta(dry)), dry)
assert np.allclose(means(dry), simple.predict()[long["id"] == 1])

# %% after cell-20


moved = unfold("10", "cell-20", globals(), "moved")
assert (moved.diff().dropna() > 0).all().all()

# %% after cell-23
answer = water_exercise._answer
fruits = simple.predict()[long["fit"] == 1]
assert np.isclose(answer, fruits.iloc[1] / fruits.iloc[0])

# %% after cell-29
assert mixed.method == "pql-fixed-w"
assert mixed.varcomps["fit | family"] == 0
assert np.isclose(approximation, -mixed.deviance / 2, atol=1e-3)
says("tiny, at 0.002", nu)
typical = origin + mixed.coef[intercepts].to_numpy()
assert means(typical + [0, 0, np.sqrt(nu)])[2] > 1.2 * means(typical)[2]  # "more than a fifth"

# %% after cell-34
assert near_zero < at_estimate / 10

# %% after cell-39
assert slope < 0
assert np.allclose(slope, [step, reported], rtol=1e-3)
says("(2021, equation 35)", ..., ...)
assert plants.attrs["truth"]["family"] == 0

# %% after cell-42
answer = slope_exercise._answer
assert (answer - total_W / 2) / 2 < 0 < answer  # with 1/4, and with 1/2
assert "wrongly accept" in slope_exercise.check(answer).message
assert gn.aster(formula + " + (0 + fit | block)", long, graph).varcomps.iloc[0] > 0

# %% after cell-46
says("Plant 1 was dry and plant 2 was watered", *two["id"].unique())
assert plants["watered"].iloc[:2].tolist() == [0, 1]
says("2.1 fruits from a dry plant and 3.3 from a watered one", *fitness["estimate"])

# %% after cell-48
assert np.allclose([means(varphi)[2], se], fitness.loc["dry", ["estimate", "se"]], rtol=1e-3)

# %% after cell-50
says("120 blocks of only two plants", sparse["block"].nunique())
assert (sparse.groupby("block")["id"].nunique() == 2).all()
assert plants.attrs["truth"]["block"] < 0.04  # "a larger block variance"
says("With 30 plants a block", *plants.groupby("block").size().unique())
ratios = pd.DataFrame(variances) / pd.DataFrame(variances).loc["mcla"]
says("agree to within 5%", below(np.ptp([*ratios["ours: 30 plants a block"]])))
assert 0.6 < ratios.loc["pql-fixed-w", "harder: 2 plants a block"] < 0.72  # "about a third below"
says("Laplace stays within 2%", below(abs(ratios.loc["laplace", "harder: 2 plants a block"] - 1)))
