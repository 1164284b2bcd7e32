"""The graph of an aster model, and the arrangement of data by individual and node."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.families.aster import AsterFamily
from ..core.families.aster_nodes import NegativeBinomial, Node, NormalLocation, Standard, Truncated
from ..core.families.binomial import LogitBinomial
from ..core.families.counts.poisson import Poisson
from ..errors import GlmmError, listing, unknown
from .table import as_frame, code

_SETTINGS = {
    "bernoulli": (),
    "poisson": (),
    "zero_truncated_poisson": (),
    "truncated_poisson": ("truncation",),
    "normal_location": ("sd",),
    "negative_binomial": ("size",),
    "zero_truncated_negative_binomial": ("size",),
    "truncated_negative_binomial": ("size", "truncation"),
}


class AsterGraph:
    """A life history: each node's predecessor and family.

    Given that its predecessor equals n, a node is the sum of n independent draws from its family.

    Parameters
    ----------
    nodes : a dict of `name: (predecessor, family)` or `name: (predecessor, family, settings)`
        The predecessor is None for a first node. The families, with their settings, are
        `"bernoulli"`, `"poisson"`, `"zero_truncated_poisson"`, `"truncated_poisson"`
        (`truncation`), `"normal_location"` (`sd`), `"negative_binomial"` (`size`),
        `"zero_truncated_negative_binomial"` (`size`) and `"truncated_negative_binomial"` (`size`,
        `truncation`). Truncation at k means that a draw exceeds k.

    Examples
    --------
    >>> seeds = ("alive", "negative_binomial", {"size": 2})
    >>> AsterGraph({"alive": (None, "bernoulli"), "seeds": seeds})
    AsterGraph(root -> alive (bernoulli), alive -> seeds (negative_binomial, size 2))
    """

    def __init__(self, nodes: Mapping[str, Sequence[Any]]) -> None:
        if not isinstance(nodes, Mapping) or not nodes:
            raise GlmmError('An aster graph needs a dict, such as {"alive": (None, "bernoulli")}.')
        waiting = {str(name): _entry(str(name), entry) for name, entry in nodes.items()}
        for before, _, _ in waiting.values():
            if before is not None and before not in waiting:
                raise unknown("node", before, waiting)
        self._entries: dict[str, tuple[str | None, str, dict[str, float]]] = {}
        while waiting:
            ready = next((k for k, v in waiting.items() if v[0] in (None, *self._entries)), None)
            if ready is None:
                raise GlmmError(
                    f"The nodes {listing(waiting)} never lead back to the root. Give the first "
                    "node of each life history the predecessor None."
                )
            self._entries[ready] = waiting.pop(ready)
        order = [-1 if before is None else self.nodes.index(before) for before in self.predecessors]
        self._family = AsterFamily(order, [_node(f, s) for _, f, s in self._entries.values()])
        for j in order:
            if j >= 0 and not self._family.nodes[j].discrete:
                raise GlmmError(
                    f"The node {self.nodes[j]!r} is normal, so it cannot be a predecessor, which "
                    "counts draws. Hang its successors from a count."
                )

    @property
    def nodes(self) -> tuple[str, ...]:
        """The names, each after its predecessor."""
        return tuple(self._entries)

    @property
    def predecessors(self) -> tuple[str | None, ...]:
        """Each node's predecessor."""
        return tuple(before for before, _, _ in self._entries.values())

    @property
    def families(self) -> tuple[str, ...]:
        """Each node's family, in words."""
        return tuple(
            ", ".join([family, *(f"{key} {value:g}" for key, value in settings.items())])
            for _, family, settings in self._entries.values()
        )

    def __repr__(self) -> str:
        arrows = zip(self.predecessors, self.nodes, self.families, strict=True)
        return f"AsterGraph({', '.join(f'{a or _ROOT} -> {b} ({f})' for a, b, f in arrows)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, AsterGraph) and self._entries == other._entries

    def __hash__(self) -> int:
        return hash(frozenset(self.nodes))

    def __reduce__(self) -> tuple[Any, ...]:
        return AsterGraph, (self._entries,)

    def to_long(
        self, wide: Any, *, node: str = "varb", id: str = "id", response: str = "resp"
    ) -> pd.DataFrame:
        """Turn a row an individual, with a column a node, into a row an individual and node.

        The other columns are repeated. Individuals are numbered from 1 unless `id` is a column.
        """
        frame = as_frame(wide)
        for name in self.nodes:
            if name not in frame:
                raise unknown("column", name, frame.columns)
        if taken := [name for name in (node, response) if name in frame]:
            raise GlmmError(
                f"The table already has a column {listing(taken)}. Choose other names with "
                "node= and response=."
            )
        if id not in frame:
            frame = frame.assign(**{id: np.arange(1, len(frame) + 1)})
        others = [name for name in frame if name not in self.nodes]
        return frame.melt(others, list(self.nodes), var_name=node, value_name=response)


_ROOT = "root"


def density_of(graph: AsterGraph) -> AsterFamily:
    """The graph, as the engine sees it."""
    return graph._family  # noqa: SLF001


def entries_of(graph: AsterGraph) -> dict[str, Any]:
    """The plain dict that makes the same graph."""
    return dict(graph._entries)  # noqa: SLF001


def _entry(name: str, entry: Any) -> tuple[str | None, str, dict[str, float]]:
    if not isinstance(entry, tuple | list) or len(entry) not in (2, 3):
        raise GlmmError(
            f'The node {name!r} needs (predecessor, family), as in (None, "bernoulli").'
        )
    family = str(entry[1]).casefold().replace(".", "_").replace("-", "_").replace(" ", "_")
    if family not in _SETTINGS:
        raise unknown("node family", entry[1], _SETTINGS)
    settings, needed = entry[2] if len(entry) == 3 else {}, _SETTINGS[family]
    valid = isinstance(settings, Mapping) and set(settings) == set(needed)
    if not valid or not all(
        isinstance(v, Real) and (v in range(1000) if key == "truncation" else 0 < float(v) < np.inf)
        for key, v in settings.items()
    ):
        raise GlmmError(
            f"The node {name!r} must be written (predecessor, "
            f"{family!r}{f', {dict.fromkeys(needed, 2)}' if needed else ''}), with a positive "
            "size or sd and a whole truncation below 1,000 where those apply."
        )
    before = None if entry[0] is None else str(entry[0])
    return before, family, {key: float(settings[key]) for key in needed}


def _node(family: str, settings: dict[str, float]) -> Node:
    if family == "bernoulli":
        return Standard(LogitBinomial())
    if family == "normal_location":
        return NormalLocation(settings["sd"])
    node = NegativeBinomial(settings["size"]) if "size" in settings else Standard(Poisson())
    return Truncated(node, int(settings.get("truncation", 0))) if "truncated" in family else node


def arrange(table: pd.DataFrame, graph: AsterGraph, node: str, id: str) -> Array:
    """Row positions, individual by individual in the order of the nodes.

    An individual with a missing value in any row is left out whole.
    """
    for name in (node, id):
        if table[name].isna().any():
            raise GlmmError(f"The column {name!r} has missing values. Every row needs one.")
    (individual, people), (codes, labels) = code(table[id]), code(table[node])
    for label in labels:
        if label not in graph.nodes:
            raise GlmmError(
                f"Individual {people[individual[codes == labels.index(label)][0]]!r} has a row for "
                f"{label!r}, which is not in the graph. Its nodes are {listing(graph.nodes)}."
            )
    width = len(graph.nodes)
    slot = individual * width + np.array([graph.nodes.index(v) for v in labels], dtype=int)[codes]
    counts = np.bincount(slot, minlength=len(people) * width)
    if (counts != 1).any():
        person, k = divmod(first := int((counts != 1).argmax()), width)
        raise GlmmError(
            f"Individual {people[person]!r} has {counts[first] or 'no'} rows for the node "
            f"{graph.nodes[k]!r}. Each needs exactly one row a node, with 0 after a death; check "
            f"that {id!r} tells individuals apart."
        )
    order = np.argsort(slot).reshape(-1, width)
    return order[table.notna().all(axis=1).to_numpy()[order].all(1)].ravel()


def check_life_histories(y: Array, graph: AsterGraph, individuals: pd.Series) -> None:
    """Refuse values that the graph cannot produce, naming the individual and the node."""
    width, sizes = len(graph.nodes), density_of(graph).sample_sizes(y)
    for j, node in enumerate(density_of(graph).nodes):
        value, n, (low, high) = y[j::width], sizes[j::width], node.support
        alive = np.maximum(n, 1)
        possible = (value >= alive * low) & (value <= alive * high)
        possible &= (value % 1 == 0) | (not node.discrete)
        if (bad := np.where(n == 0, value != 0, ~possible)).any():
            i, before = int(bad.argmax()), graph.predecessors[j] or _ROOT
            allowed = f"a whole number from {n[i] * low:g} to {n[i] * high:g}" if n[i] else "0"
            raise GlmmError(
                f"Individual {str(individuals.iloc[i * width])!r} has {value[i]:g} at the node "
                f"{graph.nodes[j]!r} ({graph.families[j]}), but its predecessor {before!r} is "
                f"{n[i]:g}, so it must be {allowed}. Correct the data or the graph."
            )
