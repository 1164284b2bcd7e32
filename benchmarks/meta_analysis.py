"""Do a meta-analysis's 95% intervals cover the pooled effect, and its 5% tests hold their size?

    python benchmarks/meta_analysis.py [DATA SETS]

The data are simulated, with no effects, and fitted by REML. Standard errors are "alike", from 0.1
to 0.4; or "one large" study has 0.05, and the rest from 0.25 to 0.5. With three levels, each lab
has three studies, and half of the variance between studies is between labs. The test is of a
moderator with three levels, which differs between labs.
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import glmm_nb as gn

LAYOUTS = [(6, 1), (12, 1), (6, 3)]  # labs, and studies in each


def outcomes(labs, each, is_unequal, tau, number):
    """Covered, by default and with small-sample errors; rejected, likewise; and told to switch."""
    warnings.simplefilter("ignore", gn.GlmmWarning)
    rng, lab = np.random.default_rng([labs, each, number]), np.arange(labs).repeat(each)
    se = rng.uniform(*((0.25, 0.5) if is_unequal else (0.1, 0.4)), len(lab))
    se[0] = 0.05 if is_unequal else se[0]
    y = rng.normal(0, tau / 2**0.5, labs)[lab] + rng.normal(0, np.hypot(se, tau / 2**0.5))
    table = pd.DataFrame({"y": y, "v": se**2, "lab": lab, "study": range(len(y)), "f": lab % 3})
    random = "(1 | study)" if each == 1 else "(1 | lab) + (1 | study)"
    pooled, moderated = (
        gn.glmm(f"y ~ {fixed} + {random}", table, "gaussian", variances="v", reml=True)
        for fixed in ("1", "C(f)")
    )
    kinds = "model", "small-sample"
    covered = [pooled.with_errors(k).confint("Intercept").iloc[0].prod() < 0 for k in kinds]
    tests = [moderated.with_errors(k).term_tests("wald")["p_value"].iloc[0] for k in kinds]
    is_told = "most of the weight" in " ".join(str(pooled.summary()).split())
    return [*covered, *(p < 0.05 for p in tests), is_told, covered[int(is_told)]]


def main(count):
    heading = ["labs × studies", "errors", "τ", "covered", "small-sample", "rejected"]
    heading += ["small-sample", "told to switch", "covered, if heeded"]
    print(f"| {' | '.join(heading)} |\n" + "| --- " * len(heading) + "|")
    for (labs, each), is_unequal, tau in product(LAYOUTS, (False, True), (0.1, 0.3)):
        jobs = (delayed(outcomes)(labs, each, is_unequal, tau, k) for k in range(count))
        rates = " | ".join(f"{100 * rate:.1f}" for rate in np.mean(Parallel(-1)(jobs), 0))
        errors = "one large" if is_unequal else "alike"
        print(f"| {labs} × {each} | {errors} | {tau} | {rates} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 500)
