# %% after data
says("220 tests for a bacterium, on 50 children", len(y), q)
assert X.shape == (220, 2)
assert (Z.sum(axis=1) == 1).all()

# %% after joint-test
assert abs(np.log(areas).sum() - exact.loglik_at([2.0, -0.1, 1.5])) < 5e-5

# %% after pql-test
assert np.allclose(theta_star, pql.params, atol=2e-4)
assert np.allclose(u_star, pql.ranef()["mode"], atol=2e-4)
assert np.allclose(c**-0.5, pql.ranef()["sd"], atol=2e-4)
says("PQL's variance is 1.46, and the exact one is 1.84", nu_star, exact.varcomps["ID"])

# %% after mixture-test
assert abs(area - 1) < 0.01
wide_grid = np.tile(np.linspace(-60, 60, 1201)[:, None], q)
assert np.allclose(np.exp(part3.run(wide_grid, u_star, nu_star, c)).sum(axis=0) / 10, 1)

# %% after value-test
w = np.exp(log_weights(exact.params.to_numpy()))
error = np.sqrt((w.var(axis=0) / w.mean(axis=0) ** 2).sum() / len(w))
says("a Monte Carlo error, of about 0.05", error)
assert (heights.diff().iloc[1].abs() < 3 * error).all()

# %% after gradient-test
assert np.allclose(*compared.values(), atol=1e-6)

# %% after tangent-explorer
from checks.folded import unfold

sizes, variances, tangent = unfold(
    "16", "tangent-explorer", globals(), "sizes", "variances", "tangent"
)
says("only 8 draws", sizes[0])
apart = {}
for m in (sizes[0], sizes[-1]):
    shown = pd.DataFrame([tangent(nu, m)[1] for nu in variances])
    assert np.allclose(shown["gradient"], shown["finite difference"], atol=1e-5)
    apart[m] = (shown["gradient"] - shown["exact slope"]).abs().mean()
assert apart[sizes[-1]] < apart[sizes[0]] / 2

# %% after fit
assert found.success
assert (abs(final["ours"] - final["gn.glmm"]) < fit.se / 5).all()
assert abs(found.x[2] - exact.params["ID"]) < (exact.params["ID"] - nu_star) / 2
assert np.allclose(final["our SE"], fit.se, rtol=0.15)
says("128 draws a child than we do with 3,000", fit.m, len(draws))
assert (abs(fit.params - exact.params) < abs(found.x - exact.params)).all()


# The checker, on copies of the parts: right answers pass, and no wrong one stops the lesson.
def as_list(solution):
    def function(*inputs):
        result = solution(*inputs).tolist()
        inputs[0][...] = 0
        return result

    return function


for part in parts:
    trial, inputs = Part(part.solution, part.trials, **part.words), part.trials[0]
    before, right = inputs[0].copy(), part.solution(*inputs)
    assert trial.check(as_list(part.solution))
    assert trial.yours
    assert np.allclose(-trial.run(*inputs), -right)
    assert (inputs[0] == before).all()
    for wrong, why in part.words["mistakes"]:
        assert trial.check(lambda *_, wrong=wrong: wrong).message.startswith(why)
    for wrong in (..., None, "text", [[1], [1, 2]], right * np.nan, right[None], right):
        assert not trial.check(lambda *_, wrong=wrong: wrong)
    for broken in (lambda: 0, lambda *_: 1 / 0, lambda *_: X @ y, None):
        assert "It stopped" in trial.check(broken).message
    assert not trial.yours
trial = Part(part4.solution, part4.trials, **part4.words)
assert "stay with logs" in trial.check(lambda x: np.log(np.exp(x).mean(axis=0)).sum()).message
