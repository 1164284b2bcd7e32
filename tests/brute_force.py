"""Each family's log density from SciPy, and a likelihood by an even grid. None of it is ours."""

import numpy as np
from brute_laws import ComPoisson, OrderedBeta, Tweedie
from scipy import special, stats

LAWS = {"logit": stats.logistic, "probit": stats.norm, "cloglog": stats.gumbel_l}
MEANS = {"log": np.exp, "identity": np.positive, "inverse": np.reciprocal}
CHANCES = tuple(LAWS)
#: Each family's links, and its parameter.
FAMILIES = {
    "binomial": (CHANCES, None),
    "beta_binomial": (CHANCES, "precision"),
    "poisson": (("log",), None),
    "negative_binomial": (("log",), "theta"),
    "nbinom1": (("log",), "alpha"),
    "zero_truncated_poisson": (("log",), None),
    "zero_truncated_negative_binomial": (("log",), "theta"),
    "gaussian": (("identity", "log"), "residual"),
    "gamma": (("log", "inverse", "identity"), "shape"),
    "beta": (CHANCES, "precision"),
    "ordinal": (CHANCES, "thresholds"),
    "zero_truncated_nbinom1": (("log",), "alpha"),
    "com_poisson": (("log",), "nu"),
    "student_t": (("identity",), "scale"),
    "tweedie": (("log",), "phi"),
    "ordered_beta": (("logit",), "precision"),
}
#: The further parameters of some, with the values that they have unless others are given.
SHAPES = {
    "student_t": {"df": 5.0},
    "tweedie": {"power": 1.4},
    "ordered_beta": {"lower threshold": -1.5, "upper threshold": 2.0},
}
NO_ZEROS = ("gaussian", "ordinal", "student_t", "ordered_beta")
#: Family, link, and whether it has extra zeros.
EVERY = [
    (name, link, zeros)
    for name, (links, _) in FAMILIES.items()
    for link in links
    for zeros in (False, True)
    if not zeros or (name not in NO_ZEROS and link == links[0])
]


def law(name, link, eta, trials, value, shape=()):
    """SciPy's distribution and its arguments, before any truncation."""
    mu = LAWS[link].cdf(eta) if link in LAWS else MEANS[link](eta)
    shape = shape if len(shape) else [*SHAPES.get(name, {}).values()]
    match name.removeprefix("zero_truncated_"):
        case "binomial":
            return stats.binom, (trials, mu)
        case "beta_binomial":
            return stats.betabinom, (trials, mu * value, LAWS[link].sf(eta) * value)
        case "poisson":
            return stats.poisson, (mu,)
        case "negative_binomial":
            return stats.nbinom, (value, value / (value + mu))
        case "nbinom1":
            return stats.nbinom, (mu / value, 1 / (1 + value))
        case "gaussian":
            return stats.norm, (mu, np.sqrt(value))
        case "gamma":
            return stats.gamma, (value, 0, mu / value)
        case "com_poisson":
            return ComPoisson(), (mu, value)
        case "student_t":
            return stats.t, (*shape, mu, value)
        case "tweedie":
            return Tweedie(), (mu, value, *shape)
        case "ordered_beta":
            return OrderedBeta(), (eta, value, *shape)
    return stats.beta, (mu * value, LAWS[link].sf(eta) * value)


def log_density(name, link, y, eta, trials=1, value=None, odds=None, shape=()):
    """`value` is the family's parameter or thresholds; `odds` the log odds of an extra zero."""
    with np.errstate(all="ignore"):
        if name == "ordinal":
            cuts, F = np.concatenate([[-np.inf], value, [np.inf]]), LAWS[link]
            low, high = cuts[y.astype(int)] - eta, cuts[y.astype(int) + 1] - eta
            result = np.log(np.where(low > 0, F.sf(low) - F.sf(high), F.cdf(high) - F.cdf(low)))
        elif name == "binomial":
            ways = np.log(special.comb(trials, y))
            result = ways + y * LAWS[link].logcdf(eta) + (trials - y) * LAWS[link].logsf(eta)
        else:
            kind, arguments = law(name, link, eta, trials, value, shape)
            if name in SHAPES:
                result = kind.logpdf(y, *arguments)
            elif hasattr(kind, "logpdf"):
                result = np.where(y == 0, -np.inf, kind.logpdf(y, *arguments))
            else:
                result = kind.logpmf(y, *arguments)
            if name.startswith("zero_truncated"):
                positive = np.log(-np.expm1(kind.logpmf(0, *arguments)))
                result = np.where(y == 0, -np.inf, result - positive)
        result = np.where(result < np.inf, result, -np.inf)
        if odds is None:
            return result
        return np.where(y == 0, np.logaddexp(odds, result), result) - np.logaddexp(0, odds)


def draw(name, link, eta, trials, value, odds, rng, shape=()):
    if name == "ordinal":
        return np.searchsorted(value, eta + LAWS[link].rvs(size=len(eta), random_state=rng))
    kind, arguments = law(name, link, eta, trials, value, shape)
    low = kind.pmf(0, *arguments) if name.startswith("zero_truncated") else 0
    if hasattr(kind, "ppf"):
        y = kind.ppf(rng.uniform(low, 1, len(eta)), *arguments)
    else:
        y = kind.rvs(*arguments, rng=rng)
    y = np.clip(y, 1e-9, 1 - 1e-9) if name == "beta" else y
    return y if odds is None else y * (rng.random(len(y)) > special.expit(odds))


def grid(dimensions, points, reach=7.0, square=False):
    """Standardised effects (dimensions, k), and their log weights."""
    line = np.linspace(-reach, reach, points)
    s = line[np.indices([points] * dimensions).reshape(dimensions, -1)]
    s = s[:, ((s**2).sum(0) <= reach**2) | square]
    return s, special.log_softmax(-(s**2).sum(0) / 2)


def by_group(rows, groups):
    """Sum (n, k) over each group's rows, which are adjacent."""
    return np.add.reduceat(rows, np.flatnonzero(np.diff(groups, prepend=-1)))
