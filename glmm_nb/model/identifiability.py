"""Parameters that no amount of computing could estimate from these data."""

import numpy as np
import pandas as pd

from ..core.families import Binomial
from ..core.problem import Problem
from ..core.search.recession import find_recession
from ..errors import GlmmError, listing
from .formulas.encoding import Encoding
from .formulas.evaluation import value_of
from .formulas.values import plain
from .random_part import RandomPart
from .random_terms import Grouped
from .redundancy import independent_columns
from .table import code


def check_variances(problem: Problem, random: RandomPart) -> list[str]:
    """Refuse variances that cannot be told apart; warn of those that barely can."""
    effects = problem.effects
    if len(effects.kinds) > 1 and not (keep := independent_columns(effects.signatures())).all():
        names = [name for name, k in zip(random.names, effects.order, strict=True) if not keep[k]]
        raise GlmmError(
            f"The data cannot identify {listing(names)}: it describes the same variation as the "
            "model's other random terms. That happens when two groupings coincide, or when a "
            "covariate with a random slope never varies within a group. Remove that term."
        )
    if not (isinstance(problem.family, Binomial) and problem.trials.max() <= 1):
        return []
    lonely = [
        labelled.group_name
        for labelled, term in zip(random.labelled, effects.terms, strict=True)
        if isinstance(labelled, Grouped) and np.bincount(term.Z.indices).max() == 1
    ]
    if not lonely:
        return []
    cause = (
        f"Each group of {listing(dict.fromkeys(lonely))} has a single binary row, and one 0 or 1 "
        "cannot show how much groups vary"
    )
    if len(lonely) == len(effects.terms):
        raise GlmmError(
            f"{cause}: the data cannot identify that variance. Remove the term, or group by a "
            "column whose levels repeat."
        )
    return [
        f"{cause}. Its variance is barely identified: the likelihood has a flat ridge along which "
        "all the estimates grow together. Remove that term, or compare only log likelihoods."
    ]


def check_recession(
    problem: Problem, columns: list[str], encoding: Encoding, rows: pd.DataFrame, notes: list[str]
) -> None:
    """Refuse a model whose fixed effects have no finite estimate. `notes` may hold the cause."""
    if guilty := np.array(columns)[find_recession(problem)].tolist():
        cells = "; ".join((found := _uniform_cells(problem, encoding, rows))[:5])
        more = f"; and {len(found) - 5} more" * (len(found) > 5)
        raise GlmmError(
            f"The data show separation (a direction of recession) in {listing(guilty)}: some rows "
            "are predicted perfectly, so the likelihood keeps rising as these coefficients go to "
            "infinity and they have no estimate. "
            + (f"The responses are all the same where {cells}{more}. " if found else "")
            + "Remove the term, merge the level whose responses are all the same with another, or "
            "drop its rows. If the levels are groups, write (1 | group) instead."
            + "".join(f" Note too: {note}" for note in notes)
        )


def _uniform_cells(problem: Problem, encoding: Encoding, rows: pd.DataFrame) -> list[str]:
    """Levels whose responses are all at one end. A baseline has no coefficient to be named by."""
    if problem.family.width > 1:
        return []
    found, left = [], problem.response.informative
    ends = [problem.y == np.maximum(problem.trials, 1) * end for end in problem.family.support]
    for term in encoding.terms:
        if not term or not all(v.levels is not None or v.is_flag for v in term):
            continue
        coded = [code(plain(value_of(v.tree, rows, encoding.names))) for v in term]
        cells, cell = np.unique([codes for codes, _ in coded], axis=1, return_inverse=True)
        cell, informative = cell.ravel(), problem.response.informative
        mixed = [np.bincount(cell, informative & ~end) > 0 for end in ends]
        for k in np.flatnonzero(~(mixed[0] & mixed[1]) & (np.bincount(cell, left) > 0)):
            pairs = zip(term, coded, cells[:, k], strict=True)
            found.append(" and ".join(f"{v.name} is {text[i][:60]!r}" for v, (_, text), i in pairs))
            left[cell == k] = False  # an interaction need not repeat what a main effect showed
    return found
