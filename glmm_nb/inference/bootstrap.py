"""The parametric bootstrap: simulate from one fit, refit some models, keep a statistic.

Each replicate has a seed of its own, so the result is the same with any number of workers and on
any of joblib's back ends.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, numerics
from ..core.methods.batched import stack_size
from ..core.methods.method import Options
from ..errors import GlmmError, warn
from ..fitting.arguments import Seed, as_seed, check_jobs, whole
from ..fitting.fitter import refit_each
from ..fitting.solved import Solved, alignment
from ..model.build import Model
from ..progress import progress_bar

_BATCH = 10  # replicates a task, so that models travel to a worker rarely


class Resampling(NamedTuple):
    """The arguments of a bootstrap, as the user gave them."""

    n_boot: int
    seed: Seed
    n_jobs: int | None
    progress: bool | None

    def checked(self) -> "Resampling":
        """With a whole number of replicates, and an integer for the seed."""
        check_jobs(self.n_jobs)
        n_boot = whole(self.n_boot, "n_boot", 2, 1_000_000)
        return self._replace(n_boot=n_boot, seed=as_seed(self.seed))


@dataclass(frozen=True)
class Experiment:
    """One kind of replicate. It holds models, not fits, so that it is light to send."""

    source: Model
    x: Array  # the working parameters to simulate from
    targets: Sequence[tuple[Model, Options, Array]]  # each with the source's row for its rows
    statistic: Callable[[list[Solved]], Any]

    def __post_init__(self) -> None:
        if not np.isin(self.source.problem.weights, (0, 1)).all():
            raise GlmmError(
                "The bootstrap and power cannot simulate rows that have weights: each would be "
                "drawn once and counted several times. Repeat the rows instead of weighting them."
            )

    def run(self, seed: int, numbers: range) -> list[Any]:
        """The statistic for each replicate, or the reason that it failed as a `GlmmError`."""
        ys, seeds = [], []
        try:
            with numerics():
                simulate = self.source.problem.simulator(self.x)
                for number in numbers:
                    ys.append(simulate(rng := np.random.default_rng([seed, number])))
                    seeds.append(int(rng.integers(2**63)))
        except GlmmError as error:
            return [error] * len(numbers)
        refits = [
            refit_each(model, options, [y[order] for y in ys], seeds)
            for model, options, order in self.targets
        ]
        with numerics():
            return [self._outcome(fits) for fits in zip(*refits, strict=True)]

    def _outcome(self, fits: Sequence[Solved | GlmmError]) -> Any:
        try:
            return self.statistic(converged(fits))
        except GlmmError as error:
            return error

    @cached_property
    def together(self) -> int:
        """Replicates that are best fitted together."""
        with numerics():
            return max(stack_size(model.problem, options) for model, options, _ in self.targets)


def converged(fits: Sequence[Solved | GlmmError]) -> list[Solved]:
    """The fits of one replicate. It raises the first failure among them."""
    solved = []
    for fit in fits:
        if isinstance(fit, GlmmError):
            raise fit
        if not fit.estimate.converged:
            raise GlmmError("The optimiser did not converge.")
        solved.append(fit)
    return solved


def replicate(
    experiment: Experiment, count: int, seed: int, n_jobs: int | None, advance: Callable[[], None]
) -> list[Any]:
    """`Experiment.run` for so many replicates, by joblib. `advance` is called after each."""
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    check_jobs(n_jobs)
    size = max(experiment.together, _BATCH)
    tasks = [range(at, min(at + size, count)) for at in range(0, count, size)]
    streams = get_active_backend()[0].supports_return_generator
    parallel, results = Parallel(n_jobs, return_as="generator" if streams else "list"), []
    for batch in parallel(delayed(experiment.run)(seed, task) for task in tasks):
        for result in batch:
            results.append(result)
            advance()
    return results


def bootstrap(
    source: Solved,
    targets: Sequence[Solved],
    statistic: Callable[[list[Solved]], Any],
    n_boot: int,
    seed: Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> Array:
    """The statistic for each replicate that succeeded. Failures are counted in a warning."""
    n_boot, seed, *_ = Resampling(n_boot, seed, n_jobs, progress).checked()
    models = [(fit.model, fit.options, alignment(fit, source)) for fit in targets]
    experiment = Experiment(source.model, source.x, models, statistic)
    with progress_bar("Bootstrap", progress, n_boot) as advance:
        results = replicate(
            experiment, n_boot, as_seed(seed), n_jobs or targets[-1].n_jobs, advance
        )
    kept = [result for result in results if not isinstance(result, GlmmError)]
    if failures := [result for result in results if isinstance(result, GlmmError)]:
        message = (
            f"{len(failures)} of {n_boot} bootstrap replicates failed and were left out, which "
            f"biases the result if they are many. The first failure: {failures[0]}"
        )
        if len(kept) < 2:
            raise GlmmError(message)
        warn([message], depth=3)
    return np.array(kept)
