"""Small random designs over all the families: each default fit is the maximum, or it warns.

    python benchmarks/maxima.py [DESIGNS]

The yardstick is written apart from the package. It sums SciPy's densities over an even grid of the
effects, and climbs from a grid of starts. Half of the designs have a correlated slope. Those with
extra zeros have high means and large variances, which gives some groups' integrands two peaks.
"""

import itertools
import sys
import warnings
from collections import Counter
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from scipy import optimize, special

sys.path.append(str(Path(__file__).parent.parent / "tests"))

import brute_force as brute  # noqa: E402

import glmm_nb as gn  # noqa: E402

LOWER, WRONG = 0.02, 0.05  # below the maximum, and off the fit's own log likelihood


class Design:
    """The parameters v are beta, a Cholesky factor, the family's log or thresholds, the zeros'."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.name, self.link, self.zeros = brute.EVERY[seed // 2 % len(brute.EVERY)]
        self.k, self.own = 1 + seed % 2, brute.FAMILIES[self.name][1]
        g = np.repeat(np.arange(count := rng.integers(5, 13)), rng.integers(2, 8, count))
        x = rng.normal(size=len(g))
        self.g, self.X = g, np.column_stack([np.ones(len(g)), x])
        self.trials = rng.choice([1, 4] if self.name == "binomial" and not self.zeros else [6])
        size, mean = (1.6, 1.5) if self.zeros else (1, 0.3)
        if self.link in ("inverse", "identity") or self.name == "gaussian":
            size, mean = 0.4, 2
        u = size * rng.choice([0, 0.5, 1], 2) * rng.normal(size=(count, 2)) * [1, self.k - 1]
        eta = np.clip(mean + size * 0.4 * x + (self.X * u[g]).sum(1), 0.3 if mean == 2 else -4, 4)
        value = np.array([-1, 0.3, 1.5]) if self.name == "ordinal" else rng.choice([2, 6])
        y = brute.draw(
            self.name, self.link, eta, self.trials, value, -1 if self.zeros else None, rng
        )
        self.y = np.unique(y, return_inverse=True)[1] if self.name == "ordinal" else y
        self.table = pd.DataFrame({"y": self.y, "x": x, "g": g})
        self.start = (
            [mean, 0.1],
            {"thresholds": [-1] + [0] * (self.y.max().astype(int) - 1), None: []}.get(
                self.own, [1]
            ),
            size,
        )
        self.cut = 2 + (1, 3)[self.k - 1]

    def fit(self):
        left = (
            f"cbind(y, {self.trials} - y)"
            if self.name.endswith("binomial") and self.link != "log"
            else "y"
        )
        formula = f"{left} ~ x + ({'1 + x' if self.k == 2 else 1} | g)"
        zeros = "~ 1" if self.zeros else None
        return gn.glmm(formula, self.table, self.name, link=self.link, zeros=zeros, progress=False)

    def from_fit(self, fit):
        beta, (*variances, rho) = [0, *fit.coef][-2:], [*fit.varcomps, 0][:3]
        sd, own = np.sqrt(variances), fit.family_params.to_numpy(copy=True)
        root = [sd[0], sd[-1] * rho, sd[-1] * np.sqrt(1 - rho**2)][: self.cut - 2]
        if self.own == "thresholds":
            own = np.append(own[0], np.log(np.diff(own)))
        elif self.own:
            own[0] = np.log(np.clip(own[0], 1e-7, 1e7))
        return np.concatenate([beta, root, np.clip(own, -30, 30)])

    def rows(self, eta, own):
        odds, value = own[-1] if self.zeros else None, np.exp(own[0]) if self.own else None
        if self.own == "thresholds":
            value = np.cumsum([own[0], *np.exp(own[1:])])
        logs = brute.log_density(
            self.name, self.link, self.y[:, None], eta, self.trials, value, odds
        )
        return np.maximum(logs, -1e6)

    def integrand(self, v, s, log_weight):
        u = [v[2] * s[0], v[3] * s[0] + v[4] * s[1] if self.k == 2 else 0 * s[0]]
        eta = self.X @ (np.array(u) + v[:2, None])
        rows = self.rows(eta, v[self.cut :])
        return eta, rows, brute.by_group(rows, self.g) + log_weight

    def loglik(self, v):
        fine = brute.grid(self.k, (4001, 241)[self.k - 1])
        return special.logsumexp(self.integrand(v, *fine)[2], axis=1).sum()

    def has_two_peaks(self, v):
        if self.k == 2:
            return False
        heights = special.softmax(self.integrand(v, *brute.grid(1, 401))[2], axis=1)
        middle = heights[:, 1:-1]
        peaks = (middle > heights[:, :-2]) & (middle > heights[:, 2:]) & (middle > 1e-4)
        return (peaks.sum(1) > 1).any()

    def descent(self, v, s, log_weight):
        eta, rows, logs = self.integrand(v, s, log_weight)
        own, weights = v[self.cut :], special.softmax(logs, axis=1)[self.g]
        pull = self.X.T @ (weights * (self.rows(eta + 1e-6, own) - rows)) / 1e-6
        slopes = [*pull.sum(1), pull[0] @ s[0], *(s @ pull[1] if self.k == 2 else [])]
        slopes += [
            np.sum(weights * (self.rows(eta, own + h) - rows)) / 1e-5
            for h in 1e-5 * np.eye(len(own))
        ]
        return -special.logsumexp(logs, axis=1).sum(), -np.array(slopes)

    def best(self):
        beta, own, size = self.start
        own, found = own + [-1] * self.zeros, []
        roots = [[0.1], [1], [2.5]]
        if self.k == 2:
            roots = [
                [0.1, 0, 0.1],
                [1, 0, 1],
                *([a, b, 0.1] for a, b in itertools.product([0.3, 1.5], [-1, 1])),
            ]
        for root in roots:
            v = np.concatenate([beta, size * np.array(root), own])
            coarse = brute.grid(self.k, (201, 35)[self.k - 1], 5.0)
            bounds = [(-12, 12)] * len(v)
            options = {"maxfun": 80, "ftol": 1e-7}
            found.append(
                optimize.minimize(
                    self.descent, v, coarse, "L-BFGS-B", True, bounds=bounds, options=options
                ).x
            )
        return max(map(self.loglik, found))


def best(seed):
    return Design(seed).best()


def judge(seed, best=best):
    warnings.simplefilter("ignore")
    design = Design(seed)
    try:
        fit = design.fit()
    except gn.GlmmError as error:
        return "refused", False, str(error)
    v = design.from_fit(fit)
    if fit.warnings:
        return "warned", design.has_two_peaks(v), fit.warnings[-1]
    own, top = design.loglik(v), best(seed)
    verdict = "the maximum"
    if top - own > LOWER or abs(own - fit.loglik) > WRONG:
        verdict = "wrong without a word"
    story = f"{design.name}, {design.link}: {fit.loglik:.3f}, really {own:.3f}; best {top:.3f}"
    return verdict, design.has_two_peaks(v), story


def main(count=300):
    results = joblib.Parallel(-1)(map(joblib.delayed(judge), range(count)))
    for seed, (verdict, _, story) in enumerate(results):
        if verdict.startswith("wrong"):
            print(f"design {seed}: {story}")
    print("| outcome | designs | with a correlated slope | seen to have two peaks in a group |")
    print("| --- | --- | --- | --- |")
    for verdict, total in Counter(result[0] for result in results).most_common():
        own = [(seed % 2, two) for seed, (v, two, _) in enumerate(results) if v == verdict]
        print(f"| {verdict} | {total} | {' | '.join(map(str, np.sum(own, axis=0)))} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
