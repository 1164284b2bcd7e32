"""Time one Python tool on one case, in a process of its own so that peak memory is its own."""

import json
import re
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd


def median_seconds(run):
    """The median of warm calls, and the last result. A call over 20 s is timed once."""

    def timed():
        start = time.perf_counter()
        result = run()
        return time.perf_counter() - start, result

    first, result = timed()
    return (
        first if first > 20 else np.median([timed()[0] for _ in range(3 if first > 4 else 15)])
    ), result


def peak_megabytes():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def ours(formula, data, family, method, options):
    import glmm_nb as gn

    fit = gn.glmm(formula, data, family, method=method, progress=False, **options)
    return {
        "params": list(fit.params),
        "se": list(fit.se),
        "mcse": list(fit.mcse),
        "warnings": len(fit.warnings),
    }


def _matrices(formula, data):
    import formulaic

    y, X = formulaic.model_matrix(re.sub(r" \+ \(1 \| \w+\)", "", formula), data)
    return y.iloc[:, -1].to_numpy(float), X.astype(float), re.findall(r"\(1 \| (\w+)\)", formula)


def gpboost(formula, data, family, errors=True):
    import gpboost

    y, X, groups = _matrices(formula, data)
    likelihood = "poisson" if family == "poisson" else "bernoulli_logit"
    model = gpboost.GPModel(group_data=data[groups], likelihood=likelihood)
    model.fit(y=y, X=X)
    coef = np.asarray(model.get_coef(std_err=errors)).reshape(1 + errors, -1)[0]
    return {"params": [*coef, *np.ravel(model.get_cov_pars())]}


def pypi_glmm(formula, data, family, nagq=1):
    """The package `glmm` on PyPI, which wraps a Rust library. It is only run, as a peer."""
    import glmm

    if counted := re.match(r"cbind\((\w+), (.+?)\) ~", formula):  # it takes columns only
        data = data.assign(failures=data.eval(counted[2]))
        formula = formula.replace(counted[2], "failures")
    elif not pd.api.types.is_numeric_dtype(data[y := formula.split()[0]]):  # nor two labels
        data = data.assign(**{y: pd.factorize(data[y], sort=True)[0]})
    data = data.astype(dict.fromkeys(re.findall(r"C\((\w+)\)", formula), str))
    formula = re.sub(r"C\((\w+)\)", r"\1", formula)
    fit = glmm.fit(data, formula, {"bernoulli": "binomial"}.get(family, family), nagq=nagq)
    return {"params": [*map(float, fit.beta), *map(float, fit.tau2)]}


def statsmodels(formula, data, family):
    """Variational Bayes: statsmodels has no likelihood fit for these models."""
    from scipy import sparse
    from statsmodels.genmod import bayes_mixed_glm

    y, X, groups = _matrices(formula, data)
    Z = [sparse.csr_array(pd.get_dummies(data[group]).to_numpy(float)) for group in groups]
    kind = (
        bayes_mixed_glm.PoissonBayesMixedGLM
        if family == "poisson"
        else bayes_mixed_glm.BinomialBayesMixedGLM
    )
    owner = np.repeat(np.arange(len(Z)), [z.shape[1] for z in Z])
    result = kind(y, X, sparse.hstack(Z).toarray(), owner).fit_vb()
    return {"params": [*result.fe_mean, *np.exp(2 * result.vcp_mean)]}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tool, path, formula, family, *given = sys.argv[1:]
    options = {k: v == "True" or v for k, v in (text.split("=", 1) for text in given)}
    data, peers = pd.read_csv(path), {"GPBoost": gpboost, "statsmodels": statsmodels}
    peers |= {"glmm": pypi_glmm, "glmm nagq=25": partial(pypi_glmm, nagq=25)}
    peers["GPBoost, no errors"] = partial(gpboost, errors=False)
    run, extra = (peers[tool], ()) if tool in peers else (ours, (tool, options))
    seconds, result = median_seconds(lambda: run(formula, data, family, *extra))
    print(json.dumps({"seconds": seconds, "megabytes": peak_megabytes(), **result}))
