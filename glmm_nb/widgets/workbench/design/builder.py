"""The controls that describe a model, kept in step with each other and with the table."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from html import escape
from typing import Any

import ipywidgets as w
import pandas as pd

from ....core.families import FAMILIES
from ....errors import GlmmError
from ....model.build import Description
from ....model.family_names import find_family
from ....model.formulas.outline import Outline
from ....model.formulas.syntax import Names, tokenise
from ....model.suggestion import suggest_family, suits
from ....scenes.examples import MODELS
from ...panel import text
from ..page import mouse
from ..page.changes import settings_of
from ..page.markup import notices, quiet
from ..page.parts import Hush, check_box, field, menu, offer, reveal, ticks
from .pickers import PICKERS, Columns, Side, read_response, write_response

_SIDES = ("zeros", "dispersion")
#: The controls that hold the model. The others are views of these.
STATE = ("formula", "family", "link", "zeros", "dispersion", "reml", "method")


class Builder:
    """Calls `changed` after each change that the user makes.

    `order` is asked to put a response's labels in order, and says whether it could.
    """

    def __init__(self, changed: Callable[[], None], order: Callable[[str], bool]) -> None:
        self._table, self._hush, self._order = pd.DataFrame(), Hush(), order
        self._columns = Columns.of(self._table)
        self._is_family_chosen = False
        self._lent: set[str] = set()  # pickers that hold only an example's terms
        self.hint, self.more = text(), text()
        c: dict[str, Any] = {
            "response": menu("response"),
            "trials": menu("out of (trials)"),
            "family": menu("family", mouse.FAMILIES),
            "link": menu("link"),
            "zeros": field(w.Text, "formula of the extra zeros", placeholder="none"),
            "dispersion": field(w.Text, "formula of the dispersion", placeholder="constant"),
            "zeros_terms": ticks("extra zeros", "What the chance of an extra zero depends on"),
            "dispersion_terms": ticks("dispersion", "What the spread depends on"),
            "reml": check_box("by REML"),
            "method": menu("method", mouse.METHODS),
            "formula": field(w.Text, "formula").add_class("glmm-nb-wide"),
        }
        self.controls = c = c | {name: ticks(k.label, k.hint) for name, k in PICKERS.items()}
        for name in ("response", "trials", *PICKERS):
            c[name].observe(partial(self._picked, name), "value")
        for name in _SIDES:
            c[f"{name}_terms"].observe(partial(self._picked_side, name), "value")
            self._hush.observe(c[name], self._read_formula)
        self._hush.observe(c["formula"], self._typed)
        c["family"].observe(self._family_changed, "value")
        self._offer_settings()
        for control in c.values():
            self._hush.observe(control, changed)

    @property
    def state(self) -> dict[str, Any]:
        """The model as it stands, finished or not."""
        return {name: self.controls[name].value for name in STATE}

    @property
    def is_lent(self) -> bool:
        """Whether the model is still wholly an example's own."""
        return self._lent == {*PICKERS, "trials"}

    @staticmethod
    def state_of(model: Description, method: str) -> dict[str, Any]:
        """The `state` for a model."""
        family = find_family(model.family, model.link)
        values = (family.name, family.link, model.zeros or "", model.dispersion or "", model.reml)
        return dict(zip(STATE, (model.formula, *values, method), strict=True))

    def restore(self, table: pd.DataFrame, state: Mapping[str, Any]) -> None:
        """Go back to a table and a `state`."""
        self._table, self._columns = table, Columns.of(table)
        with self._hush:
            self.controls["formula"].value = ""
            self._read_formula()  # since a half-typed formula would leave the last table's lists
            for name in STATE:
                self.controls[name].value = state[name]
        self._lent.clear()
        self._is_family_chosen = False
        self._read_formula()

    def retype(self, table: pd.DataFrame, names: list[str]) -> None:
        """The same table, with other types for some columns."""
        self._table, self._columns = table, Columns.of(table)
        self._read_formula()
        if self.controls["response"].value in names:
            self._suggest()

    def description(self) -> Description:
        """The model, without the settings that its family lacks."""
        c = self.controls
        given = {k: c[k].value for k in (*_SIDES, "reml") if not c[k].layout.display}
        given = {name: value for name, value in given.items() if value and str(value).strip()}
        return Description(c["formula"].value, c["family"].value, link=c["link"].value, **given)

    def recall(self) -> None:
        """Under the formula, name the choices that are out of sight on the Model page."""
        model, method = self.description(), self.controls["method"].value
        words = settings_of(model) + ([] if method == "mcla" else [mouse.METHODS[method]])
        self.more.value = quiet(f"Also, from the Model page: {'; '.join(words)}") if words else ""

    def row_column(self, description: Description) -> str | None:
        """The name that stands for a column of row numbers, if the model uses it."""
        return self._columns.row if self._columns.row in tokenise(description.formula) else None

    def load(self, table: pd.DataFrame, example: str | None) -> None:
        """Keep the model if the new table has its columns. An example brings its own."""
        c, is_same = self.controls, list(table.columns) == list(self._table.columns)
        self._table, self._columns = table, Columns.of(table)
        if is_same or (not example and self._applies(c["formula"].value)):
            for name in _SIDES:
                c[name].value *= self._applies(c[name].value)
            self._read_formula()
            self._suggest(is_new=False)
        else:
            model = Description(*MODELS.get(example or "", ("", "bernoulli")))
            self.restore(table, self.state_of(model, c["method"].value))
            self._lent = {*PICKERS, "trials"} if example else set()

    def _start_afresh(self) -> None:
        """Whoever picks a response on an example is building a model, and not editing its own."""
        lent, self._lent = self._lent, set()
        for name in filter(lent.__contains__, [*reversed(PICKERS), "trials"]):
            self.controls[name].value = None if name == "trials" else ()

    def _applies(self, formula: str) -> bool:
        try:
            Names([*self._columns.names, self._columns.row]).resolve(tokenise(formula))
        except GlmmError as error:
            return "There is no column" not in str(error)
        return bool(formula.strip())

    def _outline(self) -> Outline:
        return Outline.read(self.controls["formula"].value.strip())

    def _typed(self) -> None:
        before = [self.controls[name].value for name in ("response", "trials")]
        self._lent.clear()
        self._read_formula()
        if before != [self.controls[name].value for name in ("response", "trials")]:
            self._suggest()

    def _picked(self, name: str, change: Any) -> None:
        if self._hush.depth:
            return
        c = self.controls
        try:
            outline = self._outline()
            if name in PICKERS:
                picker = PICKERS[name](self._columns)
                for value, on in _toggles(change):
                    outline = picker.toggled(outline, value, on)
            else:
                outline = write_response(
                    outline, self._columns, c["response"].value, c["trials"].value
                )
        except GlmmError as error:
            self._take_back(name, change, error)
            return
        self._lent.discard(name)
        with self._hush:
            c["formula"].value = str(outline)
        self._read_formula(but=name)
        if name == "response":
            self._start_afresh()
        if name not in PICKERS:
            self._suggest()

    def _picked_side(self, name: str, change: Any) -> None:
        if self._hush.depth:
            return
        side, formula = Side(self._columns, name == "zeros"), self.controls[name].value
        try:
            for value, on in _toggles(change):
                formula = side.toggled(formula, value, on)
        except GlmmError as error:
            self._take_back(f"{name}_terms", change, error)
            return
        with self._hush:
            self.controls[name].value = formula
        self._read_formula()

    def _take_back(self, name: str, change: Any, error: GlmmError) -> None:
        with self._hush:
            self.controls[name].value = change["old"]
        self.hint.value = notices([f"Finish or clear the typed formula first. {error}"])

    def _read_formula(self, but: str = "") -> None:
        """Bring the pickers into line. Half-typed text leaves them as they were."""
        with suppress(GlmmError), self._hush:
            outline, names = (
                self._outline(),
                {None: ""} | {name: name for name in self._columns.names},
            )
            y, trials = read_response(outline)
            lists = {name: kind(self._columns) for name, kind in PICKERS.items()}
            found = {name: (p.offered(outline), p.ticked(outline)) for name, p in lists.items()}
            c = self.controls
            for name in _SIDES:
                side = Side(self._columns, name == "zeros")
                with suppress(GlmmError):
                    found[f"{name}_terms"] = side.offered(outline), side.ticked(c[name].value)
            if but not in ("response", "trials"):
                offer(c["response"], names | {y: y or ""}, y)
                waiting = c["trials"].value if y is None and but else None
                offer(c["trials"], names | {trials: trials or ""}, trials or waiting)
            for name, (offered, ticked) in found.items():
                if name != but:
                    options = offered | {
                        v: label for v, label in ticked.items() if v not in offered
                    }
                    offer(c[name], options, tuple(ticked))
            self.hint.value = ""

    def _suggest(self, is_new: bool = True) -> None:
        """A family that the user chose stays, unless it cannot give this response."""
        c = self.controls
        with suppress(GlmmError):
            if not (response := self._outline().response):
                return
            family, reason = suggest_family(response, self._table)
            if family == "ordinal" and self._order(c["response"].value):
                reason = "several labels, taken in the order of their codes"
            stays = self._is_family_chosen or not is_new
            if not (stays and suits(c["family"].value, response, self._table)):
                with self._hush:
                    c["family"].value = family
            advice = "so the family is" if c["family"].value == family else "which suggests"
            words = f"The response holds {reason}, {advice} {mouse.FAMILIES[family]}."
            self.hint.value = escape(words)

    def chosen(self, name: str) -> None:
        """A control was set from code. That is a choice even if it had the value already."""
        self._lent.discard(name)
        self._is_family_chosen |= name == "family"
        if name == "response":
            self._start_afresh()

    def _family_changed(self, _: Any) -> None:
        self._offer_settings()
        if not self._hush.depth:
            self.hint.value = ""
            self.chosen("family")

    def _offer_settings(self) -> None:
        """Show only those that the family has."""
        c, family = self.controls, FAMILIES[self.controls["family"].value](None)
        link = c["link"].value if c["link"].options == family.links else family.link
        c["link"].options, c["link"].value = family.links, link
        has = {
            "zeros": family.takes_zeros,
            "dispersion": family.parameter("dispersion"),
            "reml": family.quadratic,
        }
        for name, offered in has.items():
            reveal(c[name], offered)
            reveal(c.get(f"{name}_terms", c[name]), offered)


def _toggles(change: Any) -> list[tuple[Any, bool]]:
    """Each entry of a list that changed, and whether it is now ticked."""
    old, new = change["old"], change["new"]
    return [(v, v in new) for v in dict.fromkeys([*old, *new]) if (v in old) != (v in new)]
