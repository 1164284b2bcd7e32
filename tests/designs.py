"""Small random designs over all the families, each with its likelihood by brute force.

The last 80 of each 300 have many extra zeros beside high means, and a group with only zeros. That
gives some integrands two peaks; half of those designs are nested. Half of the others have a
correlated slope.
"""

import brute_force as brute
import numpy as np
import pandas as pd
from scipy import optimize, special

import glmm_nb as gn

PEAKED = [(name, link, zeros) for name, link, zeros in brute.EVERY if zeros][:5]

TERMS = {"intercept": "(1 | g)", "slope": "(1 + x | g)", "nested": "(1 | g/h)"}

ROOTS = {  # of the effects' covariance, to start from
    "intercept": [[0.1], [1], [2.5]],
    "slope": [[0.1, 0, 0.1], [1, 0, 1], *([a, b, 0.1] for a in (0.3, 1.5) for b in (-1, 1))],
    "nested": [[1, 0.1], [0.1, 1], [1, 1]],
}
#: A family's further parameters: from numbers on the whole line, and back.
SHAPES = {
    "student_t": (np.exp, np.log),
    "tweedie": (lambda v: 1 + special.expit(v), lambda p: special.logit(np.minimum(p - 1, 0.999))),
    "ordered_beta": (np.positive, np.positive),
}


class Design:
    """The parameters v are beta, a root, the family's log or thresholds, the zeros' log odds.

    Any shapes follow the log, in the forms of `SHAPES`.
    """

    def __init__(self, seed, family=None):
        rng, peaked = np.random.default_rng(seed), seed % 300 >= 220
        choices = PEAKED if peaked else brute.EVERY
        self.name, self.link, self.zeros = family or choices[seed // 2 % len(choices)]
        self.kind = ("intercept", "nested" if peaked else "slope")[seed % 2]
        self.own, self.cut = brute.FAMILIES[self.name][1], 2 + len(ROOTS[self.kind][0])
        g = np.repeat(
            np.arange(count := rng.integers(5, 13)), rng.integers(2, 8, count) + 3 * peaked
        )
        x = rng.normal(size=len(g))
        self.g, self.X = g, np.column_stack([np.ones(len(g)), x])
        self.h = np.unique(10 * g + np.arange(len(g)) // 2, return_inverse=True)[1]
        self.trials = rng.choice([1, 4] if self.name == "binomial" and not self.zeros else [6])
        self.size, self.mean = (1.6, 1.5) if self.zeros else (1, 0.3)
        if self.link in ("inverse", "identity") or self.name == "gaussian":
            self.size, self.mean = 0.4, 2
        sd = self.size * rng.choice([0, 0.5, 1], 2) * [1, self.kind == "slope"]
        if peaked:
            sd, self.mean, self.trials = np.array([1.5, 0]), 3, 20
        eta = (self.X * (sd * rng.normal(size=(count, 2)))[g]).sum(1) + self.size * 0.4 * x
        if self.kind == "nested":
            eta += rng.normal(size=len(g))[self.h]
        self.shapes = slice(1, 1 + len(brute.SHAPES.get(self.name, ())))
        eta = np.clip(self.mean + eta, 0.3 if self.mean == 2 else -4, 4)
        value = np.array([-1, 0.3, 1.5]) if self.name == "ordinal" else rng.choice([2, 6])
        value = value / 6 if self.name in ("student_t", "tweedie") else value
        odds = (0 if peaked else -1) if self.zeros else None
        y = brute.draw(self.name, self.link, eta, self.trials, value, odds, rng)
        y[g < peaked] = 0  # extra zeros, or a very low effect: two ways to explain a group
        self.y = np.unique(y, return_inverse=True)[1] if self.name == "ordinal" else y

    def fit(self, **options):
        has_trials = self.name in ("binomial", "beta_binomial")
        formula = (
            f"{f'cbind(y, {self.trials} - y)' if has_trials else 'y'} ~ x + {TERMS[self.kind]}"
        )
        table = pd.DataFrame({"y": self.y, "x": self.X[:, 1], "g": self.g, "h": self.h})
        zeros = "~ 1" if self.zeros else None
        return gn.glmm(
            formula, table, self.name, link=self.link, zeros=zeros, progress=False, **options
        )

    def from_fit(self, fit):
        root, own = np.sqrt(fit.varcomps.to_numpy()[:2]), fit.family_params.to_numpy(copy=True)
        if self.kind == "slope":
            rho = fit.varcomps.iloc[2]
            root = [root[0], root[1] * rho, root[1] * np.sqrt(1 - rho**2)]
        if self.own == "thresholds":
            own = np.append(own[0], np.log(np.diff(own)))
        elif self.own:
            own[0] = np.log(np.clip(own[0], 1e-7, 1e7))
        if self.name in SHAPES:
            own[self.shapes] = SHAPES[self.name][1](own[self.shapes])
        return np.concatenate([[0, *fit.coef][-2:], root, np.clip(own, -30, 30)])

    def grid(self, fine):
        if self.kind == "intercept":
            return brute.grid(1, 4001 if fine else 401)
        nested = self.kind == "nested"
        return brute.grid(2, 281 if fine else (35, 61)[nested], 7.0 if fine else 5.0, nested)

    def rows(self, eta, own):
        odds, value = own[-1] if self.zeros else None, np.exp(own[0]) if self.own else None
        if self.own == "thresholds":
            value = np.cumsum([own[0], *np.exp(own[1:])])
        y, shape = self.y[:, None], SHAPES.get(self.name, [list])[0](own[self.shapes])
        return np.maximum(
            brute.log_density(self.name, self.link, y, eta, self.trials, value, odds, shape), -1e6
        )

    def directions(self, s):
        """How beta and the root move eta: each as a column over rows, and a row over the grid."""
        (one, x), flat = self.X.T, np.ones(s.shape[1])
        more = {"intercept": [], "slope": [(x, s[0]), (x, s[-1])], "nested": [(one, s[-1])]}
        return [(one, flat), (x, flat), (one, s[0]), *more[self.kind]]

    def integrate(self, v, s, log_weight):
        """The log likelihood; eta and the log densities; and each row's weights over the grid."""
        eta = sum(a * np.outer(*pair) for a, pair in zip(v, self.directions(s), strict=False))
        rows, inner = self.rows(eta, v[self.cut :]), np.ones((len(eta), 1, 1))
        logs = brute.by_group(rows, self.g) + log_weight
        if self.kind == "nested":
            line = special.logsumexp(
                log_weight.reshape(side := round(len(log_weight) ** 0.5), -1), 1
            )
            pairs = brute.by_group(rows, self.h).reshape(-1, side, side) + line
            inner, owner = (
                special.softmax(pairs, 2)[self.h],
                self.g[np.diff(self.h, prepend=-1) > 0],
            )
            logs = brute.by_group(special.logsumexp(pairs, 2), owner) + line
        weights = special.softmax(logs, 1)[self.g][..., None] * inner
        return special.logsumexp(logs, 1).sum(), eta, rows, weights.reshape(eta.shape)

    def loglik(self, v):
        return self.integrate(v, *self.grid(fine=True))[0]

    def has_two_peaks(self, v):
        """In the distribution of some group's last effect, given the data."""
        if self.kind == "slope":
            return False
        s, log_weight = self.grid(fine=False)
        weights = (
            self.integrate(v, s, log_weight)[3].reshape(len(self.y), -1, len(set(s[0]))).sum(1)
        )
        middle = weights[:, 1:-1]
        peaks = (middle > weights[:, :-2]) & (middle > weights[:, 2:]) & (middle > 1e-4)
        return (peaks.sum(1) > 1).any()

    def descent(self, v, s, log_weight):
        (value, eta, rows, weights), own = self.integrate(v, s, log_weight), v[self.cut :]
        pull = weights * (self.rows(eta + 1e-6, own) - rows) / 1e-6
        slopes = [column @ pull @ row for column, row in self.directions(s)]
        for move in 1e-5 * np.eye(len(own)):
            slopes.append(np.sum(weights * (self.rows(eta, own + move) - rows)) / 1e-5)
        return -value, -np.array(slopes)

    def best(self):
        own = {"thresholds": [-1] + [0] * (len(set(self.y)) - 2), None: []}.get(self.own, [1])
        if self.name in SHAPES:
            own = [0, *SHAPES[self.name][1](np.array([*brute.SHAPES[self.name].values()]))]
        found, options = [], {"maxfun": 80, "ftol": 1e-7}
        for root in ROOTS[self.kind]:
            v = np.array([self.mean, 0.1, *self.size * np.array(root), *own, *[-1] * self.zeros])
            result = optimize.minimize(
                self.descent,
                v,
                self.grid(fine=False),
                "L-BFGS-B",
                True,
                bounds=[(-12, 12)] * len(v),
                options=options,
            )
            found.append(self.loglik(result.x))
        return max(found)
