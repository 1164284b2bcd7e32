"""Simulated studies that cross every family and link with everything else that a model can have.

A seed fixes a study. Any `len(brute.EVERY) * len(RANDOM)` seeds in a row give each family, link
and kind of zeros with each random part once. The rest is drawn at random.
"""

import brute_force as brute
import numpy as np
import pandas as pd
from scipy import special

import glmm_nb as gn

#: Each is a formula, and its terms as the oracle takes them: kind, groups, and covariates or axes.
RANDOM = {
    "intercept": ("(1 | g)", [("intercept", ["g"], [])]),
    "nested": ("(1 | g/part)", [("intercept", ["g"], []), ("intercept", ["g", "part"], [])]),
    "crossed": ("(1 | g) + (1 | item)", [("intercept", ["g"], []), ("intercept", ["item"], [])]),
    "slope": ("(1 + x | g)", [("slope", ["g"], ["x"])]),
    "split plot": (
        "(1 | g) + (1 | g:f)",
        [("intercept", ["g"], []), ("intercept", ["g", "f"], [])],
    ),
    "series": ("ar1(t | g)", [("series", ["g"], ["t"])]),
    "places": ("spatial(east, north | g)", [("places", ["g"], ["east", "north"])]),
}
#: Those that a study has only if it is asked for by name.
FURTHER = {
    "relatives": ("(1 | g)", [("relatives", ["g"], [])]),
    "areas": ("car(g)", [("areas", ["g"], [])]),
    "cs": ("cs(0 + f | g)", [("cs", ["g"], [])]),
    "homtoep": ("homtoep(0 + ordered(f) | g)", [("homtoep", ["g"], [])]),
}
_GROUPS = [f"g{k:02}" for k in range(13)]  # the last has no data
_LAGS = np.abs(np.subtract.outer(range(13), range(13)))
_SD = np.sqrt(1 + np.arange(13) % 3 / 4)
RELATIVES = pd.DataFrame(0.6**_LAGS * np.outer(_SD, _SD), _GROUPS, _GROUPS)
MAP = pd.DataFrame(1 * np.isin(_LAGS, (1, 4)), _GROUPS, _GROUPS)
CYCLE = len(brute.EVERY) * len(RANDOM)
assert np.gcd(len(brute.EVERY), len(RANDOM)) == 1
#: Fixed parts, and their terms. A dose is nested in its arm, and an age belongs to a group.
FIXED = {
    "arm * f + x": ["arm", "f", "x", "arm:f"],
    "arm / dose + f + x": ["arm", "f", "x", "arm:dose"],
    "arm + f + x + age": ["arm", "f", "x", "age"],
}
DOSES = {"ctl": ["c1", "c2"], "trt": ["t1", "t2", "t3"]}
#: A normal response as it is written, and the way back to y.
BACK = {
    "y": np.positive,
    "log(y)": np.exp,
    "log10(y + 1)": lambda v: 10**v - 1,
    "sqrt(y)": np.square,
    "qlogis(y)": special.expit,
}


class Study:
    """`table`, and the arguments that fit it."""

    def __init__(self, seed, family=None, structure=None):
        rng = self.rng = np.random.default_rng([21, seed])

        def pick(*choices):
            return choices[rng.integers(len(choices))]

        self.name, self.link, has_zeros = family or brute.EVERY[seed % len(brute.EVERY)]
        self.structure, self.fixed = structure or list(RANDOM)[seed % len(RANDOM)], pick(*FIXED)
        self.own, (self.random, self.terms) = (
            brute.FAMILIES[self.name][1],
            (RANDOM | FURTHER)[self.structure],
        )
        self.matrix = {"relatives": RELATIVES, "areas": MAP}.get(self.structure)
        is_normal = (self.name, self.link) == ("gaussian", "identity")
        self.zeros = pick("1", "arm", "f") if has_zeros else None
        self.dispersion = pick(None, "arm", "f") if self.own not in (None, "thresholds") else None
        self.weighted, self.has_offset = pick(False, False, True), pick(False, True)
        self.written = pick(*BACK) if is_normal else "y"
        self.reml, self.small_sample = is_normal and pick(False, True), pick(False, False, True)
        self.clustered = not self.small_sample and self.structure != "crossed" and seed % 3 == 0
        self.clustered &= self.matrix is None
        self.kind = ("zero", "marginal", "conditional")[seed // 3 % 3]  # for the dearer questions
        self.boundary = pick(None, None, "variance", "family")
        self.trials = 8 if "binomial" in self.name and "negative" not in self.name else 1
        self.table = self._design(pick(False, True))
        self.table["y"] = self.back(self._response())

    def __repr__(self):
        return f"{self.formula}, {self.arguments}, errors {self.errors}"

    @property
    def errors(self):
        return "small-sample" if self.small_sample else "cluster" if self.clustered else "model"

    def _design(self, reuse_labels):
        rng = self.rng
        g = np.repeat(np.arange(12), rng.integers(12, 21, 12))
        within = np.arange(len(g)) - np.searchsorted(g, g)
        arm, t = np.where(g % 3, "trt", "ctl"), within // 4 + (within > 11) + g % 2
        return pd.DataFrame({
            "g": [f"g{k:02}" for k in g],
            "arm": arm,
            "age": rng.normal(size=12).round(2)[g],
            "dose": [DOSES[a][k // 3 % len(DOSES[a])] for a, k in zip(arm, within, strict=True)],
            "f": np.array(list("abc"))[within % 3],
            "part": within // 5 + (0 if reuse_labels else 10 * g),
            "item": rng.integers(6, size=len(g)),
            "t": t,
            "east": t % 2 + 0.3 * g,
            "north": t // 2 * 1.5,
            "x": rng.normal(0.3, 1, len(g)),
            "o": rng.uniform(0, 0.3, len(g)),
            "w": rng.choice([0, 1, 2, 3], len(g), p=[0.05, 0.55, 0.2, 0.2]) if self.weighted else 1,
        })  # fmt: skip

    def _effects(self):
        d, rng, total = self.table, self.rng, 0
        for kind, groups, columns in self.terms[: -1 if self.boundary == "variance" else None]:
            same = (d[groups].to_numpy()[:, None] == d[groups].to_numpy()).all(-1)
            at = d[columns].to_numpy(float)
            distance = np.linalg.norm(at[:, None] - at, axis=-1)
            shape = {"intercept": 1, "slope": 1 + 0.4 * at @ at.T, "places": np.exp(-distance / 2)}
            if kind in ("relatives", "areas"):
                same, shape[kind] = 1, RELATIVES.loc[d.g, d.g].to_numpy()
            elif kind in FURTHER:
                shape[kind] = 0.5 + 0.5 * (d.f.to_numpy()[:, None] == d.f.to_numpy())
            correlation = shape[kind] if kind in shape else rng.choice([0.7, -0.5]) ** distance
            total += rng.multivariate_normal(0 * d.x, 0.4 * same * correlation, method="eigh")
        return total

    def _response(self):
        d, is_treated = self.table, (self.table.arm == "trt").to_numpy()
        eta = 0.4 * is_treated + 0.3 * (d.f == "b") + 0.3 * d.x + self._effects()
        size, centre = 1, 1.3 if self.link == "log" else -0.3
        if self.link in ("identity", "inverse") or self.name == "gaussian":
            size, centre = 0.25, 2.5
        eta = (centre + size * eta + d.o * self.has_offset).to_numpy()
        usual = {"thresholds": np.array([-1, 0.2, 1]), "residual": 0.1, "alpha": 1.5}
        value = (usual | {"nu": 2, "scale": 0.3, "phi": 1.5}).get(self.own, 8)
        value = value * np.where(is_treated, 1.5, 1) if self.dispersion else value
        odds = np.where(is_treated, -0.5, -1.5) if self.zeros else None
        name = self.name
        if self.boundary == "family":  # no extra zeros in one arm; or no extra spread at all
            odds = np.where(is_treated, -0.5, -30) if self.zeros else None
            if not self.zeros and self.own in ("theta", "alpha"):
                name = name.replace("negative_binomial", "poisson").replace("nbinom1", "poisson")
        return brute.draw(name, self.link, eta, self.trials, value, odds, self.rng)

    def back(self, values):
        return BACK[self.written](values)

    def modelled(self, y):
        """The left of the formula; for an ordinal response, the levels' numbers."""
        if self.name == "ordinal":
            return np.unique(y, return_inverse=True)[1]
        return eval(self.written, vars(np) | {"qlogis": special.logit, "y": y})

    @property
    def formula(self):
        left = f"cbind(y, {self.trials} - y)" if self.trials > 1 else self.written
        offset = " + offset(o)" if self.has_offset else ""
        return f"{left} ~ {self.fixed}{offset} + {self.random}"

    @property
    def arguments(self):
        return {
            "family": self.name,
            "link": self.link,
            "zeros": self.zeros and f"~ {self.zeros}",
            "dispersion": self.dispersion and f"~ {self.dispersion}",
            "weights": "w" if self.weighted else None,
            "reml": self.reml,
            "cov": {"g": RELATIVES} if self.structure == "relatives" else None,
            "neighbours": {"g": MAP} if self.structure == "areas" else None,
        }

    def fit(self, method="laplace"):
        return gn.glmm(self.formula, self.table, **self.arguments, method=method, progress=False)
