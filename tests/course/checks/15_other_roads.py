# %% after model
says("all 50 children", q)
assert np.allclose(n.sum(), exact.nobs)
assert n.max() == 5  # "a handful"

# %% after em
assert np.allclose(em_trail[-1], top, atol=2e-4)

# %% after bound-explorer
from checks.folded import unfold

variances, hill, one_step = unfold(
    "15", "bound-explorer", globals(), "variances", "hill", "one_step"
)
assert abs(l_m(top, grid) - exact.loglik) < 1e-4
assert abs(hill[3.0] - exact.loglik_at({"ID": 3.0})) < 1e-3
assert (np.diff([l_m(theta, grid) for theta in em_trail]) > 0).all()
says("Start at 3", ...)
for current in variances:
    table = one_step(current)[0]
    gap = table["exact"] - table["Q, shifted"]
    assert gap.min() > -1e-9
    assert abs(gap[current]) < 1e-9
strides = [nu - one_step(nu)[1]["the peak of Q"] for nu in (3.0, 2.6, 2.3, 2.0, 1.7, 1.5)]
assert (np.diff(strides) < 0).all()
assert strides[-1] > 0

# %% after newton
says("under 0.0001 after three steps", below(gaps.loc[3, "Newton"]))
says("about 91% of the gap", rate)
assert np.allclose(np.exp(np.diff(np.log(gaps.loc[30:, "EM"]))), rate, atol=0.002)
information = score_and_information(top, grid)[1]
assert np.allclose(np.linalg.inv(information), exact.vcov, rtol=0.005)
complete = np.diag([q / top[1], q / (2 * top[1] ** 2)])
missing_shares = 1 - np.linalg.eigvals(np.linalg.solve(complete, information))
assert abs(missing_shares.max() - rate) < 0.002
# The formula also holds away from the top.
differences = [
    score_and_information(start - e, grid)[0] - score_and_information(start + e, grid)[0]
    for e in 1e-5 * np.eye(2)
]
assert np.allclose(np.array(differences) / 2e-5, score_and_information(start, grid)[1])

# %% after digit-setup
assert digit.check(np.log(0.1) / np.log(missing_shares.max()))

# %% after draw
for child in (0, q - 1):
    at = np.array([-2.0, 0.3, 4.0])
    by_hand = stats.t.logpdf(0, 5) - 3 * np.log1p(at**2 / 5) - np.log(scale[child])
    by_scipy = stats.t.logpdf(centre[child] + scale[child] * at, 5, centre[child], scale[child])
    assert np.allclose(by_hand, by_scipy)

# %% after floor-explorer
wander = unfold("15", "floor-explorer", globals(), "wander")
floors = [wander(m)[1]["typical miss after step 50"] for m in runs]
assert 1.5 < 4 ** -np.polyfit(np.log(list(runs)), np.log(floors), 1)[0] < 2.7  # "roughly halve"
early, late = ([np.diff(run[s]).std() for run in runs.values()] for s in np.s_[50:125, 125:])
assert 0.8 < np.mean(np.divide(late, early)) < 1.25  # no steadier at the end
assert max(runs[m][50:].mean() for m in (10, 20)) < top[1] - 0.05  # "sits too low"

# %% after race
says("EM uses 90 at each of 50 steps, so 4,500 in all", ..., ..., race["draws"].iloc[0])
assert race["draws"].iloc[0] == 90 * 50 == race["draws"].iloc[3] == race["evaluations"].iloc[2]
assert (race["evaluations"] == race["draws"] * [1, 1, 3, 3]).all()
says("the race 40 times", len(misses))
assert race["miss"].idxmin() == "MCLA, same draws"
assert race.loc["MCLA, same evaluations", "miss"] > race.loc["EM, mean of last 25", "miss"]
assert race["miss"].max() < 2.5 * race["miss"].min()  # "close"
relative_errors = (misses**2).std(axis=0) / (misses**2).mean(axis=0) / 2 / np.sqrt(len(misses))
assert 0.07 < relative_errors.mean() < 0.14  # "about a tenth"
says("the standard error of 0.87", exact.se["ID"])
assert race["miss"].max() < exact.se["ID"] / 7
assert misses[:, 1].mean() < -0.02  # averaging "keeps the bias"

# %% after kin
assert np.allclose(by_em, by_newton, atol=1e-4)
assert abs(l_m(by_newton, sample) - exact.loglik) < 0.25
assert np.allclose(se, exact.se, rtol=0.2)

# %% after shortcut-setup
answer = shortcut._answer
assert np.isclose(answer, complete[1, 1] ** -0.5)

# %% after posterior
for row, column in [(5, 50), (29, 59), (60, 90)]:
    there = exact.loglik_at([betas[column], sigmas[row] ** 2])
    assert abs(loglik[row, column] - there) < 0.01
says("in steps of 0.04", sigmas[1] - sigmas[0])

# %% after prior-explorer
pull = unfold("15", "prior-explorer", globals(), "pull")
says("Set it to 0.5", ...)
medians = [pull(0.5, copies)[1]["posterior median"] for copies in (1, 2, 4, 8)]
assert (np.diff([*medians, np.sqrt(top[1])]) > 0).all()
assert np.sqrt(top[1]) - medians[-1] < (np.sqrt(top[1]) - medians[0]) / 3
assert pull(10, 1)[1]["posterior median"] > np.sqrt(top[1])

# %% after priors
narrow, flat_sd, flat_variance, maximum = answers["estimate"]
says("maximum likelihood estimate, 1.38", maximum)
says("The narrow one gives 0.65", narrow)
says("1.68 against 2.05", flat_sd, flat_variance)
says("1.17, is the root", np.sqrt(maximum))
row, column = np.unravel_index(loglik.argmax(), loglik.shape)
assert np.allclose([betas[column], sigmas[row]], [top[0], np.sqrt(top[1])], atol=0.03)
joint = np.exp(loglik - loglik.max())
assert max(joint[-1].max(), joint[:, [0, -1]].max()) < 1e-4  # the grid is wide enough
widths = joint.sum(axis=1) / joint.max(axis=1)
assert (np.diff(widths[sigmas < 3]) > -0.005).all()
flat = posterior(priors["flat in the sd"])
assert sigmas[row] < flat.idxmax() < quantile(flat, 0.5)

# %% after tail-setup
answer = tail._answer
says("**variance** exceeds 4", ...)
wider = posterior(priors["flat in the variance"])[sigmas > 2].sum() * 0.04
assert answer < wider
assert f"it is {wider:.0%}" in tail.check(answer).message
