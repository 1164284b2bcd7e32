"""Six common designs, as tables and as maps. All their data are simulated, with no true effect."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.arrays import Array
from .verdict import Judge


@dataclass(frozen=True, eq=False)
class Study:
    """A row of the table is a dot on a map, and `labels` gives the columns from its place there."""

    title: str
    story: str
    response: str
    fixed: str  # the treatment that is tested comes first
    offered: tuple[str, ...]  # random terms to tick
    right: tuple[int, ...]  # which of them the design calls for
    usual: tuple[int, ...]  # and which are ticked in its usual mistake
    spreads: tuple[float, ...]  # the standard deviation of each source; the residual's is 1
    lesson: str  # what a right answer is told
    shape: tuple[int, int]  # the dots across, and down
    tile: tuple[int, int]  # those that lie close together
    labels: Callable[[Array, Array], dict[str, Array]]

    @property
    def treatment(self) -> str:
        """The column that is tested."""
        return self.fixed.split()[0]

    def formula(self, ticked: tuple[int, ...]) -> str:
        """With those of the offered terms. One with a slope has its grouping's intercept too."""
        terms = [self.offered[k] for k in sorted(ticked)]
        sloped = {term.partition("|")[2] for term in terms if "+" in term}
        kept = [term for term in terms if "+" in term or term.partition("|")[2] not in sloped]
        return " + ".join([f"{self.response} ~ {self.fixed}", *kept])

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        """Each row's place across the map and down it, tile by tile."""
        down, across = np.indices(self.shape[::-1]).reshape(2, -1)
        order = np.lexsort([across // self.tile[0], down // self.tile[1]])
        return across[order], down[order]

    @cached_property
    def table(self) -> pd.DataFrame:
        """The design, with noise for a response."""
        table = pd.DataFrame(self.labels(*self.cells)).astype(str)
        return table.assign(**{self.response: np.random.default_rng(0).normal(size=len(table))})

    @cached_property
    def judge(self) -> Judge:
        """Of formulas for this design."""
        return Judge(self.formula(self.right), self.table)

    def null_response(self, number: int) -> Array:
        """One run of the study, in which the treatment does nothing on average."""
        rng = np.random.default_rng([len(self.table), number])
        y = rng.normal(size=len(self.table))
        for source, spread in zip(self.judge.sources, self.spreads, strict=True):
            groups = source.term.grouping
            sign = self.judge.values(source.slope).of_row - 0.5 if source.slope else 1.0
            y += spread * sign * rng.normal(size=groups.count)[groups.of_row]
        return y


def _pick(levels: str, codes: Array) -> Array:
    return np.asarray(np.array(levels.split())[codes])


def _tanks(across: Array, down: Array) -> dict[str, Array]:
    return {
        "diet": _pick("usual new", (across // 2 + down // 3) % 2),
        "tank": 1 + across // 2 + 4 * (down // 3),
        "fish": 1 + np.arange(len(across)),
    }


def _split_plot(across: Array, down: Array) -> dict[str, Array]:
    block = across // 4 + 2 * (down // 2)
    return {
        "water": _pick("dry wet", (across // 2 + np.array([0, 1, 1, 0, 0, 1])[block]) % 2),
        "variety": _pick("A B C D", (across % 2 + 2 * (down % 2) + across // 2 + block) % 4),
        "block": 1 + block,
    }


def _repeated_measures(across: Array, down: Array) -> dict[str, Array]:
    return {
        "room": _pick("quiet noisy", across // 2 % 2),
        "person": 1 + across // 4 + 3 * (down // 2),
    }


def _subjects_by_items(across: Array, down: Array) -> dict[str, Array]:
    return {"kind": _pick("common rare", across // 6), "subject": 1 + down, "item": 1 + across}


def _nested_plots(across: Array, down: Array) -> dict[str, Array]:
    site, plot = across // 4 + 2 * (down // 3), across % 4
    mown = np.array([[0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]])
    return {
        "mowing": _pick("control mown", np.vstack([mown, 1 - mown])[site, plot]),
        "site": _pick("A B C D E F", site),
        "plot": 1 + plot,
    }


def _cluster_trial(across: Array, down: Array) -> dict[str, Array]:
    clinic = across // 3 + 4 * (down // 3)
    return {
        "arm": _pick("usual training", (across // 3 + down // 3) % 2),
        "clinic": 1 + clinic,
        "doctor": 1 + 3 * clinic + across % 3,
    }


STUDIES = {
    "tanks": Study(
        "fish in tanks",
        "8 tanks hold 6 fish each. Each tank gets one diet, and each fish's growth is measured.",
        "growth", "diet", ("(1 | tank)", "(1 | diet)", "(1 | fish)"), (0,), (), (1.0,),
        "Diets were given to tanks, so they are judged against how much tanks differ.",
        (8, 6), (2, 3), _tanks,
    ),
    "split plot": Study(
        "a split plot",
        "In each of 6 blocks, one half is watered. Each half is sown with 4 varieties.",
        "crop", "water + variety", ("(1 | block)", "(1 | block:water)", "(1 | water)"),
        (0, 1), (0,), (1.0, 1.0),
        "Water was given to halves of blocks, so it is judged against how much halves differ.",
        (8, 6), (4, 2), _split_plot,
    ),
    "repeated measures": Study(
        "repeated measures",
        "12 people each do a task 4 times in a quiet room, and 4 times in a noisy one.",
        "score", "room", ("(1 | person)", "(1 + room | person)", "(1 | room)"),
        (1,), (0,), (1.0, 1.6),
        "People differ in level and in how the room affects them, and the formula allows both.",
        (12, 8), (4, 2), _repeated_measures,
    ),
    "subjects by items": Study(
        "subjects by items",
        "12 subjects (rows) read the same 12 items (columns). Half the items are rare words.",
        "time", "kind", ("(1 | subject)", "(1 + kind | subject)", "(1 | item)"),
        (1, 2), (1,), (1.0, 0.7, 0.7),
        "Subjects and items are both samples. Kind varies within a subject, and not an item.",
        (12, 12), (12, 12), _subjects_by_items,
    ),
    "nested plots": Study(
        "nested plots",
        "6 sites have plots numbered 1 to 4, of which 2 are mown. Each plot gives 3 samples.",
        "height", "mowing", ("(1 | site)", "(1 | plot)", "(1 | site:plot)"),
        (0, 2), (0, 1), (1.0, 1.3),
        "It takes the site and the number together to name a plot.",
        (8, 9), (4, 3), _nested_plots,
    ),
    "cluster trial": Study(
        "a cluster trial",
        "12 clinics are randomised to an arm. Each has 3 doctors, who each see 3 patients.",
        "health", "arm", ("(1 | clinic)", "(1 | doctor)", "(1 | arm)"), (0, 1), (1,), (1.0, 0.5),
        "Clinics were randomised, so they are the replicates, however many doctors they have.",
        (12, 9), (3, 3), _cluster_trial,
    ),
}  # fmt: skip
