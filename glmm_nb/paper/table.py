"""`table`, and the `Table` that it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from ..errors import GlmmError, listing, warn
from ..fit import Fit
from ..fitting.arguments import DEFAULT_SEED, Seed, as_list, check_level, whole
from .content import Content, printable
from .findings import findings_content
from .labels import Labels
from .models import models_content
from .writers import html, latex, markdown, text, word

_LEVEL = 0.95


class Table:
    """A table for a paper, from `table`. Print it for text; a notebook shows it as HTML."""

    def __init__(self, content: Content) -> None:
        self._content = content

    def __repr__(self) -> str:
        return text.write(self._content)

    def _repr_html_(self) -> str:
        return self.to_html()

    def to_html(self) -> str:
        """A fragment that needs no style sheet, and takes the colours of its page."""
        return html.write(self._content)

    def to_markdown(self) -> str:
        """A pipe table, as GitHub, Jupyter and pandoc read it, with the notes under it."""
        return markdown.write(self._content)

    def to_latex(self) -> str:
        """A `table` environment, or several if it is too large for a page.

        Its first line is a comment that lists the packages that it needs. It warns of any
        character that pdflatex cannot set, such as a Chinese one.
        """
        if lacking := latex.unsupported(self._content):
            message = (
                f"pdflatex cannot set {listing(lacking)}, and will print each as its code. Compile "
                "with XeLaTeX or LuaLaTeX and a font that has them, or give other `labels`."
            )
            warn([message])
        return latex.write(self._content)

    def to_docx(self, path: str | PathLike[str]) -> None:
        """Save it as a Word document. This needs python-docx: `pip install "glmm-nb[paper]"`.

        A file that is there already is replaced, but only once the new one is complete.
        """
        word.save(self._content, path)


def content_of(table: Table) -> Content:
    """What it holds, for a document of several tables."""
    return table._content  # noqa: SLF001


def table(
    *fits: Fit | pd.DataFrame,
    exponentiate: bool | Sequence[bool] = False,
    labels: Mapping[Any, str] | None = None,
    intervals: str | None = "wald",
    level: float = _LEVEL,
    names: Sequence[str] | None = None,
    title: str | None = None,
    digits: int = 2,
    n_boot: int = 500,
    seed: Seed = DEFAULT_SEED,
) -> Table:
    """A table for a paper: models side by side, with notes on their methods and any doubts.

    Parameters
    ----------
    fits : one or more fits; or one table from `Fit.means`, `Fit.contrasts` or `Fit.term_tests`
    exponentiate : whether to show odds, rate or hazard ratios; or a list, with a value a model
        Variances, thresholds and dispersion stay as they are. A link with no ratio is refused.
    labels : words to print in place of names, such as `{"trt": "Treatment"}`
        A key is a column, a level, a term such as `"trt:week"`, or a name in `fit.params`. A pair
        such as `("trt", "drug")` is that level in that column alone.
    intervals : `"wald"`, `"profile"` or `"bootstrap"`, as for `Fit.confint`; or None, for
        standard errors in their place
    level : that of the intervals
    names : a heading for each model
    title : the caption above the table
    digits : the usual number of decimals. A row has more if its standard error needs them.
    n_boot, seed : for bootstrap intervals

    Returns
    -------
    A `Table`, which displays itself, and has `to_html`, `to_markdown`, `to_latex` and `to_docx`.

    Examples
    --------
    >>> import glmm_nb as gn
    >>> fit = gn.glmm("y ~ trt + week + (1 | ID)", gn.datasets.load("bacteria"), "bernoulli")
    >>> table = gn.table(fit, exponentiate=True, labels={"trt": "Treatment"})
    >>> "Treatment (placebo vs drug)" in table.to_markdown()
    True
    """
    digits, level, words = whole(digits, "digits", 1, 10), check_level(level), Labels(labels)
    if not isinstance(title, str | None):
        raise GlmmError(f"`title` must be text, not {title!r:.60}.")
    if len(fits) == 1 and isinstance(finding := fits[0], pd.DataFrame):
        _check_finding(finding, exponentiate, intervals, level, names)
        content = findings_content(finding, words, intervals is not None, digits)
    else:
        models = _models(fits)
        limits = {"method": intervals, "level": level, "n_boot": n_boot, "seed": seed}
        content, doubts = models_content(
            models,
            _names(names, len(models)),
            _for_each(exponentiate, len(models)),
            words,
            None if intervals is None else limits,
            digits,
        )
        warn(doubts)
    notes = [printable(note) for note in content.notes]
    return Table(replace(content, title=printable(title or ""), notes=notes))


def _models(given: tuple[Any, ...]) -> list[Fit]:
    if not given:
        raise GlmmError("There is nothing to put in the table. Give a fit, as in gn.table(fit).")
    for item in given:
        if isinstance(item, pd.DataFrame):
            raise GlmmError(
                "A table of means, contrasts or tests stands alone. Call gn.table once for each, "
                "and once for the fits."
            )
        if not isinstance(item, Fit):
            cure = "Give fits from gn.glmm or gn.aster, and any other argument by its name."
            if isinstance(item, list | tuple):
                cure = "Unpack it, as in gn.table(*fits)."
            elif isinstance(item, Mapping):
                cure = "Write gn.table(*fits.values(), names=list(fits))."
            raise GlmmError(f"gn.table takes fits, and was given a {type(item).__name__}. {cure}")
    return list(given)


def _names(names: Any, count: int) -> list[str] | None:
    if names is None:
        return None
    found = [printable(str(name)) for name in as_list(names)]
    if len(found) != count or len(set(found)) < count or not all(found):
        raise GlmmError(
            f"`names` needs a different heading for each model, {count} in all, but has "
            f"[{listing(found)}]. The notes refer to the models by them."
        )
    return found


def _for_each(exponentiate: Any, count: int) -> list[bool]:
    values = as_list(exponentiate) if np.iterable(exponentiate) else [exponentiate] * count
    if len(values) != count or not all(isinstance(v, bool | np.bool_) for v in values):
        raise GlmmError(
            f"`exponentiate` must be True or False, or a list of {count} such, one for each model; "
            f"not {exponentiate!r:.60}."
        )
    return [bool(value) for value in values]


def _check_finding(
    finding: pd.DataFrame, exponentiate: Any, intervals: Any, level: float, names: Any
) -> None:
    """Its numbers are settled, so refuse whatever would need the fit."""
    cure = ""
    if any(_for_each(exponentiate, 1)):
        cure = '`exponentiate` is for fits. For ratios write fit.contrasts(..., scale="ratio")'
    elif intervals not in ("wald", None):
        cure = f"intervals={intervals!r:.30} is for fits. Leave it out, or write None for none"
    elif not np.isclose(level, [_LEVEL, finding.attrs.get("level", _LEVEL)], 0, 1e-9).any():
        cure = f"`level` is for fits. Give it to fit.means or fit.contrasts, as in level={level:g}"
    elif names is not None:
        cure = "`names` is for the headings of fits. Use `title` or `labels`"
    if cure:
        raise GlmmError(f"This table's numbers are computed already, and {cure}.")
