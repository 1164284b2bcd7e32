"""Small random designs over all the families: each default fit is the maximum, or it warns.

    python benchmarks/maxima.py [DESIGNS] [FIRST SEED] [FAMILY ...]

The yardstick is written apart from the package. It sums SciPy's densities over an even grid of the
effects, and climbs from a grid of starts. See `tests/designs.py`.
"""

import itertools
import sys
import warnings
from collections import Counter
from pathlib import Path

import joblib
import numpy as np

sys.path.append(str(Path(__file__).parent.parent / "tests"))

from designs import Design  # noqa: E402

import glmm_nb as gn  # noqa: E402

LOWER, WRONG = 0.02, 0.05  # below the maximum, and off the fit's own log likelihood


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


def main(count=300, first=0, *families):
    seeds = (s for s in itertools.count(int(first)) if not families or Design(s).name in families)
    seeds = list(itertools.islice(seeds, int(count)))
    results = dict(zip(seeds, joblib.Parallel(-1)(map(joblib.delayed(judge), seeds)), strict=True))
    for seed, (verdict, _, story) in results.items():
        if verdict.startswith("wrong"):
            print(f"design {seed}: {story}")
    print("| outcome | designs | with a correlated slope | seen to have two peaks in a group |")
    print("| --- | --- | --- | --- |")
    for verdict, total in Counter(result[0] for result in results.values()).most_common():
        own = [
            (Design(seed).kind == "slope", two)
            for seed, (v, two, _) in results.items()
            if v == verdict
        ]
        print(f"| {verdict} | {total} | {' | '.join(map(str, np.sum(own, axis=0)))} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
