# %% after cell-03
says("on herd 14 of the cattle data", ...)
assert np.isclose(u, fit.ranef().set_index("level").loc["14", "mode"])

# %% after cell-05
says("the usual 3.14", np.pi)
assert abs(total - fit.loglik) < 1e-6

# %% after cell-08
answer = stirling._answer
says("118 against the true 120, under 2% too small", answer, 5 * 4 * 3 * 2, below(1 - answer / 120))
assert answer < 120

# %% after cell-12
assert abs(slopes["pql"]) < 1e-3
assert slopes["laplace"] > 0.5

# %% after cell-14


def misses(fits):
    """How many standard errors each estimate is from that of quadrature."""
    table = side_by_side(fits)
    return table[methods].sub(table["quadrature"], axis=0).div(table["se"], axis=0).abs()


says("within 0.05 standard errors", below(misses(cattle)["laplace"].max()))
says("every PQL estimate within 0.2", below(misses(cattle)["pql"].max()))
says("at least 26 trials", cbpp.groupby("herd")["size"].sum().min())

# %% after cell-16
says("294 patients up to seven times", toenail["patientID"].nunique())
assert toenail.groupby("patientID").size().max() == 7
assert misses(nails)["mcla"].max() < 0.05  # "agree"
variances = side_by_side(nails).loc["patientID"]
says(
    "variance is 16.1, but PQL says 12.6 and Laplace 20.9",
    *variances[["quadrature", "pql", "laplace"]],
)
assert misses(nails).loc["Intercept", ["pql", "laplace"]].round().tolist() == [2, 2]
assert all(each.converged for each in nails.values())
assert misses(nails)["laplace"].filter(like="time").max() < 0.25  # "nearly right"
assert (nails["pql"].coef.abs() < nails["quadrature"].coef.abs()).all()
right = variances["quadrature"]
says("A variance of 16 is a standard deviation of 4", right, np.sqrt(right))
says("puts the variance at 5.37", ...)
assert round(right / 5.37) == 3  # "a third"

# %% after cell-22
trial = gn.widgets.IntegralExplorer(nails["quadrature"])
shown, opening = int(trial.controls["group"].label.split()[-1]), trial.values
says("such a patient, number 279", shown)
assert opening["rows"] == 7
says("Return to about 16", trial.controls["variance"].value)
says("patient 279, Laplace's log area is too small by 0.08", shown, -opening["laplace"])
repeated = trial.set(size=64).values
says(
    "stays above 5%, even with 448 rows",
    above(abs(np.expm1(repeated["laplace"]))),
    repeated["rows"],
)
for visit in range(7):
    once = trial.set(flipped=(visit,), size=1).values["laplace"]
    says("falls from 7.6% to 3.4%", -np.expm1(opening["laplace"]), -np.expm1(once))
    says("takes it to 0.1%", -np.expm1(trial.set(size=64).values["laplace"]))
assert abs(trial.set(flipped=(), size=1, variance=0.17).values["laplace"]) < 0.002  # "merge"

# %% after cell-24
assert kind[shown] == "always 1"
assert abs(opening["laplace"] - errors.loc[shown, "at the right estimates"]) < 1e-5
counts = kind.value_counts()
says("the 294, 163 had outcome 0", len(kind), counts["always 0"], ...)
says("and 16 had outcome 1", counts["always 1"], ...)
says("It totals $-4.2$ at the right estimates, and $+1.1$", *totals.loc["all patients"])
assert abs(totals.loc["always 0", "at the right estimates"]) < 0.3  # "almost no error"
flattered = errors.loc[kind == "always 0", "at Laplace's estimates"]
says("under 0.04 each", below(flattered.mean()))
says("there are 163 of them", len(flattered))
assert flattered.min() > 0  # "all erring the same way"

# %% after cell-30
trial = gn.widgets.LikelihoodExplorer(nails["quadrature"]).set(view="methods", pql=True)
for name in ("pql", "laplace", "quadrature"):
    assert abs(trial.values["estimates"][name] - nails[name].varcomps["patientID"]) < 0.01
assert nails["laplace"].loglik > nails["pql"].loglik

# %% after cell-33
answer = lost._answer
assert answer[0] > answer[1] > 3
