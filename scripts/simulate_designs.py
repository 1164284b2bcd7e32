"""Remake the null studies that `DesignExplorer` plays for the formulas that can be ticked.

python scripts/simulate_designs.py
"""

import json
from itertools import combinations

import numpy as np
from joblib import Parallel, delayed

from glmm_nb import GlmmError
from glmm_nb.scenes.designs.nulls import MOST, PARTS, STORED, NullStudies
from glmm_nb.scenes.designs.studies import STUDIES


def formulas(design):
    """Those that can be ticked, and fitted."""
    study = STUDIES[design]
    ticks = (c for k in range(4) for c in combinations(range(len(study.offered)), k))
    for formula in dict.fromkeys(map(study.formula, ticks)):
        try:
            NullStudies(design, formula)
        except GlmmError:
            continue
        yield formula


def p_values(design, formula):
    values = NullStudies(design, formula).p_values(range(MOST))
    print(f"{np.mean(np.array(values) < 0.05):6.1%}  {formula}", flush=True)
    return [None if np.isnan(p) else min(int(p * PARTS), PARTS - 1) for p in values]


def main():
    cases = [(design, formula) for design in STUDIES for formula in formulas(design)]
    stored = {design: {} for design in STUDIES}
    results = Parallel(n_jobs=-1)(delayed(p_values)(*case) for case in cases)
    for (design, formula), values in zip(cases, results, strict=True):
        stored[design][formula] = values
    origin = (
        "Simulated by scripts/simulate_designs.py: p-values of null studies, in ten-thousandths"
    )
    STORED.write_text(json.dumps({"origin": origin, "p_values": stored}, separators=(",", ":")))


if __name__ == "__main__":
    main()
