# %% after cell-03
says("in 15 Ethiopian herds", cbpp["herd"].nunique())
assert cbpp["period"].nunique() == 4
says("a standard error of 0.14", herds_ignored.se["Intercept"])
says("The mixed model says 0.23", herds_mixed.se["Intercept"])
assert ((herds_mixed.se / herds_ignored.se).filter(like="period") < 1.1).all()  # "much alike"
animals = cbpp.loc[cbpp["period"] == 1, "size"].sum()
says("278 animals as 278 independent facts", animals, animals)
says("only 15 herds", cbpp["herd"].nunique())
assert "failed" in set(herds_mixed.check()["verdict"])
assert set(outbreaks.check()["verdict"]) == {"passed"}
assert outbreaks.varcomps["herd"] == 0
grown = (outbreaks.se / herds_mixed.se).filter(like="period") - 1
says("19% to 40% larger", grown.min(), grown.max())

# %% after sleep
says("reaction times of 18 people", sleep["Subject"].nunique())
plain_se, level_se, slope_se = (each.se["Days"] for each in tired.values())
says("gives 1.23, and allowing for their levels gives only 0.80", plain_se, level_se)
says("the error is 1.50", slope_se)

# %% after cell-09
children, term = bacteria["ID"].nunique(), "trt[T.placebo]"
says("50 children with middle-ear infections", children)
assert bacteria.groupby("ID").size().max() == 5
assert (bacteria.groupby("ID")["trt"].nunique() == 1).all()
says("grows from 0.43 to 0.66", ignored.se[term], fit.se[term])
says("p-value from 0.009 to 0.04", *(each.tidy().loc[term, "p_value"] for each in (ignored, fit)))
assert (fit.coef.abs() > ignored.coef.abs()).all()  # "away from zero"
says("Even 0.04 is too small", fit.tidy().loc[term, "p_value"])
says("and gives 0.09", fit.with_errors("small-sample").tidy().loc[term, "p_value"])

# %% after cell-13
import pytest

with pytest.raises(gn.GlmmError):
    gn.glmm("found ~ 0 + ID + week", bacteria, family="bernoulli")
says("since 50 free intercepts", children)
says("It strikes 26 of the 50 children", always.sum(), children)
says("In place of 50 intercepts", children)

# %% after cell-15
results = bacteria.groupby("ID")["found"].agg(["sum", "size"])
assert results.loc[["X01", "X02"]].to_numpy().tolist() == [[4, 4], [3, 4]]
assert likelihood("X01").is_monotonic_increasing
assert abs(likelihood("X02").idxmax()) < 5  # "the curve has a peak"

# %% after cell-17
assert abs(product.idxmax() - modes["X01"]) < 0.01
says("from infinity to 0.35", modes["X01"])
assert (bacteria.loc[bacteria["ID"] == "X01", "trt"] == "placebo").all()
assert likelihood("X01").iloc[600] > 0.5  # "no great surprise", at u = 0

# %% after cell-24
trial = gn.widgets.ShrinkageExplorer(fit)
start = trial.values
assert np.allclose(share[start["levels"]], start["shrinkage"], atol=1e-3)
assert np.isinf(start["unpooled"]).sum() == 26
assert (abs(trial.set(variance=nu / 10).values["pooled"]) < abs(start["pooled"])).all()

# %% after cell-26
answer = float(borrowing._answer)
assert round(answer, 1) == 0.5
cases = cbpp.groupby("herd")["incidence"].sum()
assert f"herd 9, whose cases number {cases[9]}." in borrowing.check(answer).message

# %% after cell-30
says("We take 1,000 children", len(nudges))
assert np.allclose(marginal(bacteria["eta"]), fit.predict(kind="marginal"), atol=1e-3)
eta = np.linspace(-5, 5, 101)
assert np.diff(marginal(eta)).max() < np.diff(expit(eta)).max()  # "flatter"

# %% after cell-32
says("Here they are at week 6", week_6.loc["placebo", "week"])
says("a chance of 0.91, but 0.86 of all children", *compared.loc["placebo"].iloc[:2])
assert np.allclose(compared["plain model"], compared["average of all children"], atol=0.01)

# %% after cell-36
answer = odds_ratio._answer
conditional, plain = np.exp(fit.coef[term]), np.exp(ignored.coef[term])
says("the odds of bacteria by 3.8", conditional)
says("odds ratio at week 6", week_6.loc["drug", "week"])
assert 1 < answer < conditional
assert abs(answer - plain) < 0.1
