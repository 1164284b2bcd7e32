"""All of a workbench's fits, and how each stands to the others."""

from collections.abc import Iterable, Iterator

from ....model.family_names import find_family
from ....paper.wording import joined
from ..page.mouse import FAMILIES, METHODS
from .analysis import Analysis, Request
from .changes import differences

_LONGEST = 56  # characters of a label, which must fit in a menu


class History:
    """Iterating leaves out the fits that were removed."""

    def __init__(self, analyses: Iterable[Analysis] = ()) -> None:
        self.all = list(analyses)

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
        """The fit that it is told from: the one that suggested it, or the last in its search."""
        if analysis.parent:
            return self[analysis.parent]
        earlier = [other for other in self.search(analysis) if other.number < analysis.number]
        return earlier[-1] if earlier else None

    def label(self, analysis: Analysis) -> str:
        """Short, and different for each: its number, then its name or what is new in it."""
        if analysis.name:
            words = analysis.name
        elif base := self.base(analysis):
            changes = changes_from(base.request, analysis.request)
            count = f"{len(changes)} changes" if len(changes) > 1 else "one change"
            forms = (joined(changes), f"{changes[0]}, and more")
            short = next((form for form in forms if len(form) < _LONGEST - 11), count)
            words = f"as {base.number}, with {short}"
        else:
            family = FAMILIES[find_family(analysis.request.model.family).name]
            words = f"{joined(sorted(analysis.responses))}, {family}, in {analysis.source}"
        return f"{analysis.number}. {words if len(words) <= _LONGEST else _cut(words)}"


def _cut(words: str) -> str:
    """Whole phrases, as far as there is room."""
    return words[: _LONGEST + 1].rpartition(", ")[0] or words[: _LONGEST - 1] + "…"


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
