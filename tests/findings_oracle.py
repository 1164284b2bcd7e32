"""Each finding from its definition, slowly: full grids, dense algebra and numerical derivatives.

It imports nothing of ours, and its distributions are SciPy's. From a fit it takes the estimates,
their covariance, and a place from which to seek the random effects' mode, which may be one of two.

A *cell* is a table of rows with a `share` each. A *quantity* is a function of the parameters and of
each cell's random effect. Its variance is the delta method's, plus the effects' given the data.
"""

import re
from functools import cached_property, partial

import brute_force as brute
import numpy as np
import pandas as pd
from brute_laws import OrderedBeta
from scipy import linalg, special, stats

NODES = np.linspace(-8, 8, 81)
MASS = special.softmax(-(NODES**2) / 2)


def columns(names, rows):
    """The design matrix, read from names such as `arm[T.trt]:x`."""

    def factor(text):
        if match := re.fullmatch(r"(\w+)\[(?:T\.)?(.+)\]", text):
            return rows[match[1]].astype(str) == match[2]
        return np.ones(len(rows)) if text == "Intercept" else rows[text]

    made = [np.prod([*map(factor, name.split(":"))], axis=0, dtype=float) for name in names]
    return np.reshape(made, (len(names), len(rows))).T


def cell(*layers, **held):
    """Rows that cross the layers: tables whose rows have equal shares, or their own."""
    rows = pd.DataFrame([held | {"share": 1.0}])
    for layer in map(pd.DataFrame, layers):
        rows = rows.merge(layer.rename(columns={"share": "own"}), "cross")
        rows["share"] *= rows.pop("own") if "own" in rows else 1 / len(layer)
    return rows


class Oracle:
    """For a `study`: its family, link, terms and table."""

    def __init__(self, study, params, vcov, near):
        self.study, self.names, self.params = study, list(params.index), params.to_numpy()
        self.vcov, self.data = np.nan_to_num(vcov.to_numpy()), study.table.query("w > 0")
        self.name, self.link, self.near = study.name, study.link, near[self.data.index].to_numpy()
        prefixes = {"zeros": "zero: ", "dispersion": f"log {study.own}: "}
        self.at = {side: self._where(f"{prefix}.*") for side, prefix in prefixes.items()}
        self.at["thresholds"] = self._where(r"\d+\|\d+")
        self.at["plain"] = self._where(str(study.own))
        self.at["shapes"] = self._where("|".join(brute.SHAPES.get(self.name, ())))
        self.at["variances"] = self._where(r"g|item|g:\w+|.*[(|].*", but=self.at["thresholds"])
        self.at["fixed"] = np.arange(min([*np.concatenate([*self.at.values()]), len(params)]))

    def _where(self, pattern, but=()):
        found = [j for j, name in enumerate(self.names) if re.fullmatch(pattern, name)]
        return np.setdiff1d(found, but).astype(int)

    # The model

    def design(self, part, rows):
        return columns([self.names[j].split(": ")[-1] for j in self.at[part]], rows)

    def designs(self, cells):
        """A row a cell: the average of each part's columns, and of the offset."""
        if isinstance(cells, pd.DataFrame):  # whose rows are a cell each
            shares, rows = np.eye(len(cells)), cells
        else:
            shares = linalg.block_diag(*(c["share"].to_numpy() for c in cells))
            rows = pd.concat(cells, ignore_index=True)
        made = {part: shares @ self.design(part, rows) for part in ("fixed", "zeros", "dispersion")}
        return made | {"offset": shares @ rows.o * self.study.has_offset}, rows, shares

    def predictors(self, v, X):
        """eta without random effects, the family's parameter, and the log odds of an extra zero."""
        eta, at = X["offset"] + X["fixed"] @ v[self.at["fixed"]], self.at
        self.shape = np.clip(v[at["shapes"]], -1e9, 1e9)  # which goes with the values below
        odds = X["zeros"] @ np.maximum(v[at["zeros"]], -700) if len(at["zeros"]) else None
        if len(at["thresholds"]):
            return eta, v[at["thresholds"]], None
        value = np.exp(X["dispersion"] @ v[at["dispersion"]]) * np.prod(v[at["plain"]])
        return eta, value, odds

    def kernels(self, a, b, paired=False):
        """A function of the parameters, giving each term's covariance between two sets of rows.

        With `paired`, only its diagonal.
        """
        known = []
        if self.study.structure in ("relatives", "areas", "cs", "homtoep"):
            return partial(self._further_kernel, a, b, paired)
        for kind, groups, axes in self.study.terms:
            same = (a[groups].to_numpy(object)[:, None] == b[groups].to_numpy(object)).all(-1)
            left, right = a[axes].to_numpy(float), b[axes].to_numpy(float)
            distance = np.linalg.norm(left[:, None] - right, axis=-1)
            if paired:
                known.append(
                    (kind, same.diagonal(), distance.diagonal(), left.ravel(), right.ravel())
                )
            else:
                known.append((kind, same, distance, left, right.T))

        def covariances(v):
            values, found = iter(v[self.at["variances"]]), []
            for kind, same, distance, x, z in known:
                variance = next(values)
                if kind == "slope":
                    slope, correlation = next(values), next(values)
                    cross = correlation * np.sqrt(variance * slope)
                    variance = variance + cross * (x + z) + slope * x * z
                elif kind != "intercept":
                    shape = next(values)
                    variance *= shape**distance if kind == "series" else np.exp(-distance / shape)
                found.append(same * variance)
            return np.array(found)

        return covariances

    def _further_kernel(self, a, b, paired, v):
        """A group that a matrix lacks is alone, with the mean variance of those that are fitted."""
        kind, values = self.study.structure, v[self.at["variances"]]
        same = a.g.to_numpy(object)[:, None] == b.g.to_numpy(object)
        if (matrix := self.study.matrix) is None:
            within = values[0] * linalg.toeplitz([1, *values[1:3]])
            if kind == "cs":
                within = np.sqrt(np.outer(*[values[:3]] * 2)) * np.where(np.eye(3), 1, values[3])
            i, j = (pd.Index([*"abc"]).get_indexer(rows.f) for rows in (a, b))
            found = same * within[np.ix_(i, j)]
        else:
            K, usual = matrix.to_numpy(float), matrix.index.isin(self.data.g)
            if kind == "areas":
                rho, usual = values[1], slice(None)
                K = np.linalg.inv(rho * (np.diag(K.sum(1)) - K) + (1 - rho) * np.eye(len(K)))
            i, j = (matrix.index.get_indexer(rows.g) for rows in (a, b))
            alone = same * np.diag(K)[usual].mean()
            found = values[0] * np.where(np.outer(i >= 0, j >= 0), K[np.ix_(i, j)], alone)
        return (found.diagonal() if paired else found)[None]

    def law(self, eta, value):
        """The mean and variance of one trial, without extra zeros."""
        name = self.name
        if name in ("beta", "beta_binomial"):  # only their mean is wanted
            name = "binomial"
        if self.study.own in ("theta", "alpha"):  # SciPy's moments stop short of the Poisson
            value = np.clip(value, 1e-6, 1e6)
        kind, arguments = brute.law(name, self.link, eta, 1, value, self.shape)
        mean, variance = kind.stats(*arguments)
        if not name.startswith("zero_truncated"):
            return mean, variance
        positive = -np.expm1(kind.logpmf(0, *arguments))
        return mean / positive, (variance + mean**2) / positive - (mean / positive) ** 2

    def mean(self, eta, value):
        """Without extra zeros. For an ordinal response, the chance of each level."""
        if self.name in ("negative_binomial", "nbinom1", "com_poisson"):
            # Near the Poisson, whose mean they share, SciPy's moments lose five digits in 1 - p.
            kind, arguments = brute.law("poisson", self.link, eta, 1, value)
            return kind.mean(*arguments)[None]
        if self.name == "student_t":  # whose centre stands for a mean that may not exist
            return eta[None]
        if self.name != "ordinal":
            return self.law(eta, value)[0][None]
        cuts = np.reshape([-np.inf, *value, np.inf], (-1, *[1] * eta.ndim))
        return np.diff(brute.LAWS[self.link].cdf(cuts - eta), axis=0)

    def linked(self, mean):
        inverse = {"log": np.log, "identity": np.positive, "inverse": np.reciprocal}
        return (inverse.get(self.link) or brute.LAWS[self.link].ppf)(mean)

    # The random effects, given the data

    @cached_property
    def _fitted(self):
        rows = self.data.assign(share=1.0)
        X = {part: self.design(part, rows) for part in ("fixed", "zeros", "dispersion")}
        y = self.study.modelled(rows.y.to_numpy())
        return (
            X | {"offset": rows.o.to_numpy() * self.study.has_offset},
            y,
            self.kernels(rows, rows),
        )

    def slopes(self, v, effects):
        """The first two derivatives of each row's weighted log density, the second negated."""
        (X, y, _), h = self._fitted, 2e-3
        eta, value, odds = self.predictors(v, X)
        name, at = self.name, eta + effects + h * np.arange(-2, 3)[:, None]
        if self.study.own in ("theta", "alpha", "precision") and not name.endswith("beta"):
            value = np.clip(value, 1e-5, 1e5)
        l = brute.log_density(name, self.link, y, at, self.study.trials, value, odds, self.shape)
        first, second = [1, -8, 0, 8, -1] @ l / (12 * h), [1, -16, 30, -16, 1] @ l / (12 * h * h)
        return self.data.w.to_numpy() * first, self.data.w.to_numpy() * second

    @cached_property
    def mode(self):
        """The rows' effects are K r there. It gives r, and (I + W K)^-1 with W."""
        X, _, kernels = self._fitted
        K, start = kernels(self.params).sum(0), self.near - self.predictors(self.params, X)[0]
        effects = start.round(2)
        for _ in range(8):
            score, W = self.slopes(self.params, effects)
            inverse = np.linalg.inv(np.eye(len(K)) + W[:, None] * K)
            effects = K @ (r := inverse @ (score + W * effects))
        return r, inverse, W

    def scores_at(self, v):
        """r at the mode for parameters near the estimate, by one Newton step."""
        (r, inverse, _), key = self.mode, v.tobytes()
        if key not in (known := vars(self).setdefault("_scores", {})):
            known[key] = r + inverse @ (self.slopes(v, self._fitted[2](v).sum(0) @ r)[0] - r)
        return known[key]

    # Findings

    def means(self, cells, kind, part, scale):
        """The quantity, (levels, cells); and its cells' effects' covariance, given the data."""
        X, rows, shares = self.designs(cells)
        given = np.zeros((len(cells), len(cells)))
        own = self.kernels(rows, rows, paired=True)
        with_data = self.kernels(rows, self.data) if kind == "conditional" else None
        if with_data:
            cross, (_, inverse, W) = shares @ with_data(self.params).sum(0), self.mode
            prior = shares @ self.kernels(rows, rows)(self.params).sum(0) @ shares.T
            given = prior - cross @ (inverse * W) @ cross.T

        def quantity(v, extra):
            eta, value, odds = self.predictors(v, X)
            if part == "zeros":
                return (odds if scale == "link" else special.expit(odds))[None]
            if part == "dispersion":
                return (np.log(value) if scale == "link" else value)[None]
            if with_data:
                eta = eta + shares @ (with_data(v).sum(0) @ self.scores_at(v)) + extra
            if kind == "marginal":
                sd = np.sqrt(shares @ own(v).sum(0))
                mean = self._integrated(eta, sd, value)
            else:
                mean = self.mean(eta, value)
            if scale == "link":
                if self.name == "ordinal":
                    return eta[None] - value.mean()
                if kind == "marginal" and self.name == "ordered_beta":
                    return self._eta_for(mean[0], value)[None]
                return self.linked(mean) if kind == "marginal" else eta[None]
            present = 1 if odds is None or part == "main" else special.expit(-odds)
            return self.study.back(mean * present)

        return quantity, given

    def _eta_for(self, mean, value):
        """By bisection, for a mean that has no link."""
        eta = np.zeros(len(mean))
        for step in 8 / 2 ** np.arange(56):
            eta += step * np.sign(mean - self.law(eta, value)[0])
        return eta

    def _integrated(self, eta, sd, value):
        at, mass = eta + sd * NODES[:, None], MASS[:, None]
        if self.name == "gamma" and self.link != "log":  # there is no response where eta < 0
            mass, at = mass * (at > 0.05 * sd), np.maximum(at, 1e-3)
        return (mass * self.mean(at, value)).sum(1) / mass.sum(0)

    def gradient(self, quantity):
        """(values, parameters)"""
        slopes = np.zeros((quantity(self.params, 0).size, len(self.params)))
        for j in np.flatnonzero(np.diag(self.vcov)):
            step = 1e-4 * min(np.sqrt(self.vcov[j, j]), 1)
            if j in self.at["variances"]:
                step = min(step, 1e-2 * abs(self.params[j]))
            h = step * np.eye(len(self.params))[j]
            up, down = (np.where(h, self.params + sign * h, self.params) for sign in (1, -1))
            slopes[:, j] = (quantity(up, 0) - quantity(down, 0)).ravel() / (2 * step)
        return slopes

    def with_error(self, quantity, given):
        """Estimates and standard errors, with an ordinal response's levels changing fastest."""
        value, slopes = quantity(self.params, 0), self.gradient(quantity)
        variance = (slopes @ self.vcov * slopes).sum(1)
        if given.any():
            moves = 1e-5 * np.eye(len(given))
            slopes = [(quantity(self.params, h) - quantity(self.params, -h)).ravel() for h in moves]
            slopes = np.transpose(slopes) / 2e-5
            variance += (slopes @ given * slopes).sum(1)
        assert (variance > -1e-14).all(), variance  # a variance of zero may round to either side
        return value.T.ravel(), np.sqrt(np.abs(variance)).reshape(value.shape).T.ravel()

    def contrasts(self, cells, pairs, kind, part, scale):
        """A ratio is made from the means themselves, and not from their linear predictors."""
        inner = "main" if scale == "ratio" and part is None else part
        on_link = scale == "link" or (
            scale == "ratio" and re.search("truncated|ordered", self.name) and inner == "main"
        )
        means, given = self.means(cells, kind, inner, "link" if on_link else "response")
        left, right = np.transpose(pairs)

        def quantity(v, extra):
            values = means(v, extra)
            if scale == "ratio":
                values = np.exp(values) if on_link else self._ratio_of(values, inner)
            first, second = values[:, left], values[:, right]
            return first / second if scale.endswith("ratio") else first - second

        return quantity, given

    def combinations(self, cells, combine, kind, part, scale):
        """Estimates and errors of `combine`, a function of the cells' means (levels, cells)."""
        means, given = self.means(cells, kind, part, scale)

        def quantity(v, extra):
            return combine(means(v, extra))

        value, se = self.with_error(quantity, 0 * given)
        if given.any():  # each mean moves with its own cell's effect alone
            here = means(self.params, 0)
            moves = (means(self.params, 1e-5) - means(self.params, -1e-5)) / 2
            each = (moves * one for one in np.eye(len(given)))
            slopes = np.transpose([(combine(here + h) - combine(here - h)).T.ravel() for h in each])
            se = np.sqrt(se**2 + (slopes @ given * slopes).sum(1) / 4e-10)
        return value, se

    def _ratio_of(self, means, part):
        """Odds, a hazard or the mean."""
        if part == "dispersion":
            return means
        if self.name == "ordinal":
            lowest = means[:1]
            return -np.log1p(-lowest) if self.link == "cloglog" else (1 - lowest) / lowest
        if part == "zeros" or self.link == "logit" or self.study.written == "qlogis(y)":
            return means / (1 - means)
        if self.link == "cloglog":
            return -np.log1p(-means)
        return means + 1 if self.study.written == "log10(y + 1)" else means

    def wald(self, term):
        """Type II: what the fit loses without a term, once those that contain it are gone."""
        part, _, term = term.rpartition(": ")
        at = self.at["fixed" if not part else "zeros" if part == "zero" else "dispersion"]
        owners = [set(re.sub(r"\[.*?\]", "", self.names[j].split(": ")[-1]).split(":")) for j in at]
        own = set(term.split(":"))

        def lost(gone):
            b, V = self.params[at[gone]], self.vcov[np.ix_(at[gone], at[gone])]
            return b @ np.linalg.solve(V, b)

        outer, both = np.array([own < o for o in owners]), np.array([own <= o for o in owners])
        return lost(both) - lost(outer), int(both.sum() - outer.sum())

    def type_three(self, cells):
        """Wald's statistic that these cells' linear predictors are equal."""
        X = self.designs(cells)[0]["fixed"]
        L, at = X[1:] - X[0], self.at["fixed"]
        b = L @ self.params[at]
        return b @ np.linalg.solve(L @ self.vcov[np.ix_(at, at)] @ L.T, b)

    def shares(self):
        """R², marginal and conditional; and each term's ICC."""
        (X, y, kernels), w = self._fitted, self.data.w.to_numpy()
        eta, value, odds = self.predictors(self.params, X)
        fixed = np.cov(eta - X["offset"], fweights=w)
        by_row = kernels(self.params).diagonal(0, 1, 2)
        groups = by_row @ w / w.sum()
        present = np.ones(len(w)) if odds is None else special.expit(-odds)
        noise = np.average(self._noise(eta + by_row.sum(0) / 2, y, w, value, present), weights=w)
        total = fixed + groups.sum() + noise
        return [fixed / total, 1 - noise / total], groups / (groups.sum() + noise)

    def _noise(self, log_means, y, w, value, present):
        """For each row, the family's variance as the link sees it, at the overall mean."""
        if self.link in brute.LAWS and self.name != "ordered_beta":
            noise = np.full(len(w), 0.0 if self.name == "beta" else brute.LAWS[self.link].var())
            if self.study.own != "precision":
                return noise
            chance = w @ y / (w @ (y > 0 if self.name == "beta" else present * self.study.trials))
            for precision in set(value[value < 1e8]):
                beta = stats.beta(chance * precision, (1 - chance) * precision)
                draws = beta.ppf((np.arange(20_000) + 0.5) / 20_000).clip(1e-300, 1 - 1e-16)
                noise[value == precision] += self.linked(draws).var()
            return noise
        mean = np.average(np.exp(log_means) if self.link == "log" else y, weights=w)
        eta = np.full(len(w), self.linked(mean))
        if self.name == "ordered_beta":
            eta = self._eta_for(np.full(len(w), mean), value)
        mean, variance = self.law(eta, value)
        if self.name == "ordered_beta":  # between the ends, the variance of the logit counts
            _, between, _, shapes = OrderedBeta.parts(eta, value, *self.shape)
            of_logit = special.polygamma(1, shapes).sum(0) * stats.logistic.pdf(eta) ** 2
            variance = variance + between * (of_logit - stats.beta.var(*shapes))
        variance = present * (variance + mean**2) - (present * mean) ** 2
        slope = present * (self.law(eta + 1e-4, value)[0] - self.law(eta - 1e-4, value)[0]) / 2e-4
        return np.log1p(variance / slope**2) if self.link == "log" else variance / slope**2
