"""All of a workbench's fits, and how each stands to the others."""

from collections.abc import Iterable, Iterator

from ....model.family_names import find_family
from ....paper.wording import joined
from ..page.changes import differences, parts_changed
from ..page.mouse import METHODS
from .analysis import Analysis, Request

_LONGEST = 56  # characters of a label, which must fit in a menu


class History:
    """Iterating leaves out the fits that were removed."""

    def __init__(self, analyses: Iterable[Analysis] = ()) -> None:
        self.all = list(analyses)
        self._bases: dict[Analysis, Analysis | None] = {}

    def __iter__(self) -> Iterator[Analysis]:
        return (analysis for analysis in list(self.all) if not analysis.is_removed)

    def __getitem__(self, number: int) -> Analysis:
        return next(analysis for analysis in self.all if analysis.number == number)

    @property
    def next_number(self) -> int:
        """None is used twice."""
        return max((analysis.number for analysis in self.all), default=0) + 1

    def find(self, request: Request) -> Analysis | None:
        """The fit that is that model already."""
        return next((a for a in self.all if a.request.is_same(request)), None)

    def search(self, analysis: Analysis) -> list[Analysis]:
        """Every fit of the same response in the same table, with those that were removed."""
        origin = analysis.request.data.origin
        return [
            other
            for other in self.all
            if other.request.data.origin is origin and other.responses & analysis.responses
        ]

    def base(self, analysis: Analysis) -> Analysis | None:
        """The fit that it is told from: the one that suggested it, or the nearest earlier one."""
        if analysis.parent:
            return self[analysis.parent]
        if analysis not in self._bases:
            earlier = [other for other in self.search(analysis) if other.number < analysis.number]
            self._bases[analysis] = min(
                reversed(earlier),
                key=lambda other: len(changes_from(other.request, analysis.request)),
                default=None,
            )
        return self._bases[analysis]

    def label(self, analysis: Analysis) -> str:
        """Short, and different for each: its number, then its name or what is new in it."""
        if analysis.name:
            forms = [analysis.name]
        elif base := self.base(analysis):
            changes = changes_from(base.request, analysis.request)
            parts = parts_changed(base.request.model, analysis.request.model)
            parts += ["another method"] if base.request.method != analysis.request.method else []
            parts += ["other types"] if base.request.types != analysis.request.types else []
            ways = (joined(changes), joined(parts), f"{len(changes)} changes")
            forms = [f"as {base.number}, with {words}" for words in ways if words]
        else:
            family = find_family(analysis.request.model.family).title
            response, table = joined(sorted(analysis.responses)), f"in {analysis.source}"
            forms = [
                f"{response}, {family}, {table}",
                f"{response}, {table}",
                f"{family}, {table}",
                table,
            ]
            forms.append(f"{family}, in a table with a long name")
        words = next((form for form in forms if len(form) <= _LONGEST), forms[-1])
        return f"{analysis.number}. {words}"


def changes_from(old: Request, new: Request) -> list[str]:
    """Phrases that can follow "with"."""
    words = differences(old.model, new.model)
    for name in dict.fromkeys([*old.types, *new.types]):
        before, after = (request.data.types.get(name) for request in (old, new))
        if before != after:
            is_reordered = after and after.levels and (not before or before.kind == after.kind)
            kind = after.kind if after else "it was read"
            words.append(f"{name} in another order" if is_reordered else f"{name} as {kind}")
    if old.method != new.method:
        words.append(f"the method “{METHODS[new.method]}”")
    return words or ["the same terms, written differently"]
