"""A verdict on whether an estimate is the exact maximum, from independent Markov chains."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..core.arrays import Array, numerics
from ..core.integral.chains import CHAINS, chain_scores
from ..core.likelihoods.laplace import Laplace
from ..core.likelihoods.restricted import restriction
from ..core.search.boundary import off_the_boundary
from ..core.search.quasi_newton import begin
from ..errors import GlmmError
from ..fitting.arguments import Seed, as_seed, read_params, whole
from ..fitting.estimate import interior
from ..fitting.solved import Solved
from ..progress import progress_bar
from .display import as_written, verbatim

TOLERANCE = 0.05  # standard errors from the maximum that still count as being at it


@dataclass(frozen=True)
class McmcCheck:
    """`verdict` is "pass", "fail" or "inconclusive".

    `table` has each parameter's exact `score` with its `mcse` and their ratio `z`, and the
    `distance` to the maximum that the scores imply, in standard errors, with `distance_mcse`.
    """

    verdict: str
    message: str
    table: pd.DataFrame
    acceptance: float

    @property
    def passed(self) -> bool:
        """Whether the verdict is "pass"."""
        return self.verdict == "pass"

    def __repr__(self) -> str:
        return f"MCMC check: {self.verdict}. {self.message}\n{self.table}"

    def _repr_html_(self) -> str:
        table = self.table.to_html(float_format="{:.3g}".format)
        return verbatim(f"<b>MCMC check: {self.verdict}.</b> {escape(self.message)}{table}")


def mcmc_check(
    fit: Solved, params: Any, steps: int | None, seed: Seed, progress: bool | None
) -> McmcCheck:
    """See `Fit.mcmc_check`. Each chain is one batch, so the batch means are independent."""
    if steps is None:
        check = mcmc_check(fit, params, 250, seed, progress)
        return (
            mcmc_check(fit, params, 2000, seed, progress)
            if check.verdict == "inconclusive"
            else check
        )
    problem, x = fit.problem, fit.x
    if not problem.effects.q:
        raise GlmmError(
            "This model has no random effects: its likelihood is exact and needs no check."
        )
    if problem.effects.residual.any():
        raise GlmmError(
            'With dispersion="~ 0" the data fix the random effects, so no chain could move. The '
            "likelihood is exact, and needs no check."
        )
    if params is not None:
        x = problem.working(read_params(params, fit.model, "`params`", fit.estimate.params))
    steps, rng = whole(steps, "steps", 20, 1_000_000), np.random.default_rng(as_seed(seed))
    with numerics(), progress_bar("Markov chains", progress):
        scores, acceptance = _scores(fit, x, steps, rng)
        free = problem.free(x)
        inside = interior(problem, x, free)
        laplace = Laplace(problem, fit.objective.layout)
        information = begin(laplace, x).information[np.ix_(free, free)]
        rising = _rises_from_zero(fit, laplace, x, steps, rng)
    jac, names = problem.jacobian(x)[np.ix_(inside, free)], np.array(fit.names)[inside]
    response = jac @ np.linalg.inv(information)
    distances = scores[:, free] @ response.T / np.sqrt((response * jac).sum(1))
    natural = scores[:, free] @ np.linalg.pinv(jac, 1e-300)
    score, distance = natural.mean(0), distances.mean(0)
    mcse, error = (a.std(0, ddof=1) / np.sqrt(CHAINS) for a in (natural, distances))
    with np.errstate(invalid="ignore", divide="ignore"):
        columns = {"score": score, "mcse": mcse, "z": score / mcse}
    table = pd.DataFrame({**columns, "distance": distance, "distance_mcse": error}, index=names)

    excess = np.abs(distance) - special.stdtrit(CHAINS - 1, 1 - 0.001 / len(names)) * error
    worst = int(excess.argmax())
    verdict, message = (
        "pass",
        (
            f"Within the chains' error, this is no more than {TOLERANCE} standard errors from the "
            "exact maximum. (A large z beside so small a distance is harmless.)"
        ),
    )
    cure = ' Fit with method="mcla".' if params is None and fit.method != "mcla" else ""
    if excess[worst] > TOLERANCE:
        verdict = "fail"
        message = (
            f"This is not the exact maximum: {str(names[worst])!r} is about "
            f"{abs(distance[worst]):.2f} standard errors from it.{cure}"
        )
    elif rising:
        verdict = "fail"
        message = f"The exact likelihood rises away from the boundary.{cure}"
    elif error.max() > 2 * TOLERANCE or acceptance < 0.3:
        verdict, message = "inconclusive", "The chains are too noisy to tell. Raise `steps`."
    return McmcCheck(verdict, message, as_written(table), float(acceptance))


def _scores(fit: Solved, x: Array, steps: int, rng: np.random.Generator) -> tuple[Array, float]:
    scores, acceptance = chain_scores(fit.problem, x, steps, rng)
    if fit.problem.reml:
        scores += restriction(fit.objective, x).gradient
    return scores, acceptance


def _rises_from_zero(
    fit: Solved, laplace: Laplace, x: Any, steps: int, rng: np.random.Generator
) -> bool:
    """At zero the score is zero by symmetry, so look at its sign a short way off."""
    moved = x + 3 * (off_the_boundary(laplace, x) - x)
    if np.array_equal(moved, x):
        return False
    scores = _scores(fit, moved, steps, rng)[0][:, moved != x]
    return bool((scores.mean(0) > 4 * scores.std(0, ddof=1) / np.sqrt(CHAINS)).any())
