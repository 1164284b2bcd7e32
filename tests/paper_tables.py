"""Tables read back from each of their formats, and the fits that the tests of them share."""

import re
import warnings
from dataclasses import dataclass
from functools import cache
from html.parser import HTMLParser
from pathlib import Path
from tempfile import TemporaryDirectory

import docx
import mistune
import numpy as np
import pandas as pd
import pytest
from cases import data

import glmm_nb as gn

FORMATS = ("html", "markdown", "latex", pytest.param("docx", marks=pytest.mark.slow))
AWKWARD = [
    r"a & b % c _d_ #e {f} ~g ^h",
    r"$x^2$ \(y\) \begin{z} \\ $$",
    "</td><script>alert(1)</script> &amp;",
    "*a* | **b** [c](d) `e` ~~f~~ ![g]",
    "\"a\" 'b' -- c,, ?` << >>",
    "[café] Łódź Straße",
    "* (α ≥ β) Ω",
]
_NUMBER = re.compile(r"(−?[\d,]*\d(?:\.(\d+))?)(?: ?× ?10(\S+?))?(?=[,\]]|$| )")
_LOWERED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-")


@dataclass
class Read:
    """The text of each row's cells, without the blank ones; and the text around the table."""

    rows: list[list[str]]
    notes: str

    def row(self, label, section=None):
        """The cells after the label."""
        labels = [row[0] for row in self.rows]
        return self.rows[labels.index(label, labels.index(section) if section else 0)][1:]

    @property
    def labels(self):
        return [row[0] for row in self.rows]


def _read(rows, notes):
    """An interval becomes one cell, as it is in Markdown."""
    lines = ["\t".join(filter(None, (" ".join(c.split()) for c in row))) for row in rows]
    lines = [re.sub(r"(\[[^\t]*,)\t(?=[^\t]*\])", r"\1 ", line) for line in lines]
    return Read([line.split("\t") for line in lines if line], " ".join(notes.split()))


class _Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.rows, self.notes, self.tags, self.is_in_cell = [], "", set(), False
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self.is_in_cell = True

    def handle_endtag(self, tag):
        self.is_in_cell &= tag not in ("td", "th")

    def handle_data(self, text):
        if self.is_in_cell:
            self.rows[-1][-1] += text
        else:
            self.notes += text


def tags(html):
    return _Page(html).tags


def _untex(text):
    text = re.sub(r"\\multicolumn\{\d\}\{c\}|\\hspace\*\{.*?\}|\\parbox\[b\]\{.*?\}", "", text)
    words = {r"\times": " × ", r"\infty": "∞", r"\,": " ", "--": "–", r"\textbar": "|", r"\%": "%"}
    words |= {"$^{2}$": "²", r"\chi": "χ", r"\theta": "θ", r"\mu": "μ", "$-$": "−"}
    for command, letter in words.items():
        text = text.replace(command, letter)
    text = re.sub(r"\\(textit|centering|allowbreak|par\b)|[{}$^]", "", text).replace("\\_", "_")
    return re.sub(r"(?:(?<=^)|(?<=[\s\[])|(?<=10))-(?=[\d∞])", "−", text)


def read(table, form="html"):
    if form in ("html", "markdown"):
        page = _Page(table.to_html() if form == "html" else mistune.html(table.to_markdown()))
        return _read(page.rows, page.notes)
    if form == "latex":
        lines = table.to_latex().splitlines()
        rows = [line[:-2].split(" & ") for line in lines if line.endswith(r" \\")]
        notes = " ".join(_untex(line) for line in lines if line.endswith(r"\par"))
        return _read([[_untex(cell) for cell in row] for row in rows], notes)
    with TemporaryDirectory() as folder:
        table.to_docx(path := Path(folder, "table.docx"))
        document = docx.Document(path)
    rows = [
        ["".join(cell.xpath(".//w:t/text()")) for cell in row._tr.tc_lst]
        for part in document.tables
        for row in part.rows
    ]
    return _read(rows, " ".join(paragraph.text for paragraph in document.paragraphs))


def agree(cells, values):
    """Each printed number is its value, rounded; and a p-value's bound is true."""
    printed = [(cell, match) for cell in cells for match in _NUMBER.finditer(cell)]
    assert len(printed) == len(values), (cells, values)
    for (cell, match), value in zip(printed, values, strict=True):
        power = 10.0 ** int((match[3] or "0").translate(_LOWERED))
        shown = float(match[1].translate(_LOWERED).replace(",", "")) * power
        if cell[0] in "<>":
            assert (value < shown) if cell[0] == "<" else (value > shown), (cell, value)
        else:
            half = 0.5 * 10.0 ** -len(match[2] or "") * power
            assert abs(shown - value) <= half * (1 + 1e-6), (cells, values)


@cache
def fit(formula, name, family, **options):
    """Quietly: a table is to report the warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gn.GlmmWarning)
        rows = balanced() if name == "balanced" else data(name)
        return gn.glmm(formula, rows, family, **{"method": "laplace"} | options)


def bacteria(terms="trt * week + (1 | ID)", **options):
    return fit(f"y ~ {terms}", "bacteria", "bernoulli", **options)


def sleep(terms="Days + (Days | Subject)", **options):
    return fit(f"Reaction ~ {terms}", "sleepstudy", "gaussian", **options)


def balanced():
    """`x` has exactly no effect on `y`, and the groups do not differ at all."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"g": np.repeat(range(8), 8), "x": np.tile([-0.3, 0.3], 32)})
    rows["y"] = np.tile([1.1, 1.1, 2.3, 2.3, 4.7, 4.7, 3.1, 3.1], 8)
    rows["twice"], rows["flag"] = 2 * rows["x"], rng.random(64) < 0.4
    rows["f"], rows["w"] = rng.choice(["a", "b", "c", "d"], 64), rng.integers(0, 3, 64)
    rows["large"], rows["small"] = rng.normal(size=(2, 64)) * [[1e12], [1e-9]]
    rows["z"] = 9 + rows["y"] + rows["large"] / 1e12 + rows["small"] * 1e9
    return rows


@cache
def awkward():
    """Levels, a column, a grouping, names and a title that each format would like to interpret."""
    rng = np.random.default_rng(1)
    levels = pd.Categorical(np.resize(["base", *AWKWARD], 96), ["base", *AWKWARD])
    rows = pd.DataFrame({"y": rng.normal(size=96), "f": levels, "g": np.repeat(range(12), 8)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gn.GlmmWarning)
        made = gn.glmm("y ~ f + (1 | g)", rows.assign(y=rows["y"] + rows["g"]), "gaussian")
    labels = {"g": "two\nlines\x00and\x1b\tmore\ud800", "y": AWKWARD[1]}
    return gn.table(made, labels=labels, names=[AWKWARD[2]], title=AWKWARD[0])
