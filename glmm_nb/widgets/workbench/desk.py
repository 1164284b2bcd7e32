"""The table and the model in hand: the first three pages, and a way back to earlier tables."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...errors import GlmmError
from ...model.table import is_labels
from ...tables.labelled_files import format_of
from .data.dataset import ORDERED, Dataset
from .data.origin import Example, File, Origin
from .data.source import Source
from .design.builder import Builder
from .design.layout import Cure
from .design.pages import Design, model_page
from .fits.analysis import Request
from .page.parts import Hush
from .saving.archive import Draft

_MOST_UNDONE = 3  # tables


class Desk:
    """Calls `changed` after each change. `known` gives the tables that fits were made from."""

    def __init__(
        self,
        changed: Callable[[], None],
        known: Callable[[], list[Origin]],
        opened: Callable[[bytes, str], bool],
    ) -> None:
        self._changed, self._known, self._hush = changed, known, Hush()
        self._earlier: list[Draft] = []
        self.data: Dataset
        self.builder = Builder(self._edited, self._order)
        self.source = Source(self.load, opened, self._undo)
        self._design = Design(self.builder.controls, self._follow)
        self.controls = self.source.controls | self.builder.controls | self._design.controls
        self.pages = {
            "Data": self.source,
            "Design": self._design,
            "Model": model_page(self.builder.controls),
        }
        self.jobs = [self.source.job, self._design.job]
        self._hush.observe(
            self.controls["types"], lambda: self._retype(self.controls["types"].value)
        )

    @property
    def drafts(self) -> list[Draft]:
        """The current one last."""
        return [*self._earlier, Draft(self.data, self.builder.state)]

    def request(self) -> Request:
        """The model as it stands."""
        model, c = self.builder.description(), self.controls
        if not model.formula.strip() or model.formula.strip().startswith("~"):
            raise GlmmError("There is no response yet. Pick one on the Design page.")
        return Request(self.data, model, c["method"].value, self.builder.row_column(model))

    def load(self, origin: Origin) -> None:
        """Make a table the current one. One that was loaded before is known again."""
        drafts = self.drafts if hasattr(self, "data") else []
        known = [*(draft.data.origin for draft in drafts), *self._known()]
        namesakes = (old for old in known if replace(old, version=1).title == origin.title)
        version = 1 + max((old.version for old in namesakes), default=0)
        origin = next(
            (old for old in known if old.is_same(origin)), replace(origin, version=version)
        )
        if not drafts or origin is not self.data.origin:
            self._set_aside()
            self.data = _with_types_of(drafts[-1].data, origin) if drafts else Dataset(origin)
            with self._hush:
                self.builder.load(
                    self.data.table, origin.name if isinstance(origin, Example) else None
                )
        self._show_table()

    def restore(self, drafts: list[Draft]) -> None:
        """Go back to some `drafts`."""
        *self._earlier, (self.data, model) = drafts
        self.builder.restore(self.data.table, model)
        self._show_table()

    def edit(self, request: Request) -> None:
        """Take up a fit's table and model."""
        if request.data.origin is not self.data.origin:
            self._set_aside()
        state = self.builder.state_of(request.model, request.method)
        self.restore([*self._earlier, Draft(request.data, state)])

    def _set_aside(self) -> None:
        """An example with its own model is no loss."""
        if hasattr(self, "data") and not (
            isinstance(self.data.origin, Example) and self.builder.is_lent
        ):
            self._earlier = self.drafts[-_MOST_UNDONE:]

    def _undo(self) -> None:
        if self._earlier:
            self.source.job.stop()
            self.restore(self._earlier)

    def _show_table(self) -> None:
        with self._hush:
            self.source.show(self.data, self._earlier[-1].data.origin if self._earlier else None)
        self._edited()

    def _edited(self) -> None:
        if not self._hush.depth:
            self.builder.recall()
            self._design.show(self.data, self.controls["formula"].value)
            self._changed()

    def _retype(self, types: dict[str, Any]) -> None:
        old = self.data
        try:
            self.data = old.retyped(types)
        except GlmmError as error:
            self._show_table()
            self.source.job.show(error)
            return
        self.source.job.show(None)
        self.source.forget_about(self.data.types)
        new = self.data.types
        self.builder.retype(
            self.data.table, [n for n in {*old.types, *new} if old.types.get(n) != new.get(n)]
        )
        self._show_table()

    def _order(self, name: str | None) -> bool:
        """The value labels of SPSS, Stata and SAS come in the order of their codes."""
        origin = self.data.origin
        if not (
            name and name in origin.table and isinstance(origin, File) and format_of(origin.content)
        ):
            return False
        if (
            name in self.data.types
            or not is_labels(column := origin.table[name])
            or column.cat.ordered
        ):
            return False
        self._retype(self.data.chosen | {name: [ORDERED]})
        return True

    def _follow(self, cure: Cure) -> None:
        control = self.controls[cure.control]
        if cure.control == "types":
            control.value = control.value | cure.value
        elif cure.value in (value for _, value in control.options):
            others = tuple(value for value in control.value if value != cure.value)
            control.value = (*others, cure.value) if cure.on else others


def _with_types_of(old: Dataset, origin: Origin) -> Dataset:
    """A corrected copy of a table keeps the types that were chosen, as far as they still apply."""
    new = Dataset(origin)
    if not isinstance(origin, Example):
        for name, kind in old.chosen.items():
            with suppress(GlmmError):
                new = new.retyped(new.chosen | {name: kind})
    return new
