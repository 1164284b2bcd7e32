"""A model with some of its terms taken out."""

from dataclasses import replace

import numpy as np

from ..core.effects import Effects
from .build import Model
from .random_part import RandomPart


def submodel(model: Model, columns: int, structures: list[int]) -> Model:
    """Without the last `columns` fixed effects, and without the given covariance structures."""
    problem, old = model.problem, model.problem.effects
    kept = model.kept.copy()
    kept[np.flatnonzero(kept)[problem.p - columns :]] = False
    left = [k for k in range(len(old.structures)) if k not in structures]
    pairs = [
        (replace(term, structure=left.index(term.structure)), labelled)
        for term, labelled in zip(old.terms, model.random.labelled, strict=True)
        if term.structure in left
    ]
    effects = Effects(
        len(problem.y), [old.structures[k] for k in left], [term for term, _ in pairs]
    )
    owner = np.repeat(np.arange(len(old.structures)), [len(s.kinds) for s in old.structures])[
        old.order
    ]
    names = [name for name, k in zip(model.random.names, owner, strict=True) if k in left]
    return replace(
        model,
        problem=replace(problem, X=problem.X[:, : problem.p - columns], effects=effects),
        kept=kept,
        random=RandomPart(effects, names, [labelled for _, labelled in pairs]),
    )
