"""The controls' labels, and the package's messages reworded to name those in place of code."""

import re
from typing import Any

from ....core import families
from ....paper.wording import QUOTED, sentences

FAMILIES = {name: make(None).title for name, make in families.FAMILIES.items()}
METHODS = {
    "mcla": "exact, by Monte Carlo",
    "mcla-fixed": "one fixed sample",
    "quadrature": "exact, by quadrature",
    "laplace": "Laplace",
    "pql": "PQL",
    "pql-fixed-w": "PQL with W fixed",
}
TESTS = {
    "wald": "Wald tests, type II",
    "wald3": "Wald tests, type III",
    "lrt": "likelihood ratio tests",
    "bootstrap": "bootstrapped likelihood ratio tests",
}
INTERVALS = {"wald": "Wald", "profile": "profile likelihood", "bootstrap": "bootstrap"}
#: By argument of `read_table`.
READING = {
    "sep": "separator",
    "decimal": "decimal mark",
    "header": "first line holds names",
    "skip": "lines to skip",
    "encoding": "encoding",
    "sheet": "sheet",
    "na_values": "missing cells are",
    "text": "columns to keep as labels",
}
CONSTANT = "(the same in all rows)"

_VALUE = r'"[^"]*"|\[[^\]]*\]|\w+'
_WORDS = {"True": "yes", "False": "no", '"."': "point", '","': "comma", "[...]": "them"}
_CODE = re.compile(r"\b(?:fit|gn|pd)\.\w|\w=|`\w+`|\.astype\(")


def _setting(match: re.Match[str]) -> str:
    label, value = f"“{READING[match[1]]}”", match[2]
    if value is None:
        return label
    words = _WORDS.get(value) or value.strip('[]"') or "a single comma"
    return f"{label} set to {words}"


def _family(match: re.Match[str]) -> str:
    return f"{match[1] or ''}“{FAMILIES[match[2]]}”"


_RULES: dict[str, Any] = {
    r'Add zeros="~ 1"': f"Tick “{CONSTANT}” under “extra zeros”, on the Model page,",
    r"Model page,(?=[,.])": "Model page",
    r'write dispersion="~ 0"': "type ~ 0 as the “formula of the dispersion”, on the Model page",
    r"give each row's known variance as `variances`": (
        "known variances need code, since the workbench has no control for them"
    ),
    r"Give gn\.glmm a table of their pairs.*": "That needs code: the workbench holds one table.",
    r'[Ww]rite dispersion="~ f"': "tick f under “dispersion”",
    r'(?:the default, )?method="(' + "|".join(METHODS) + ')"': (
        lambda match: f"the method “{METHODS[match[1]]}”"
    ),
    r"method='(" + "|".join(METHODS) + ")'": lambda match: f"The method “{METHODS[match[1]]}”",
    r'; or "laplace"': "; or “Laplace”",
    r'\bfamily="': 'the family "',
    r'(family |or |successes )"(' + "|".join(FAMILIES) + ')"': _family,
    r'\blink="(\w+)"': r"the link “\1”",
    r"(?:Refit each with fit\.update\(reml=False\)|Fit (?:all|both) with reml=False)": (
        "Untick “by REML” on the Model page, and fit each again"
    ),
    r'fit\.with_errors\("small-sample"\)': "the “small-sample” errors of the Results page",
    r'fit\.term_tests\("(lrt|bootstrap)"\)(?: or gn\.anova)?': (
        lambda match: f"the “{TESTS[match[1]]}” of the Terms page"
    ),
    r"fit\.term_tests\(\)": "the Terms page",
    r"by fit\.check\(\)": "by their checks",
    r"[Cc]ompare their `aic` instead, with gn\.compare": "go by AIC",
    r"Prefer the likelihood ratio test, gn.*": "Prefer profile intervals.",
    r", try another `start`,": ",",
    r"Fit again with start=.*": "Simplify the model.",
    r"convert (?:it|the column) with pd\.to_numeric": "make its type “number” on the Data page",
    r"; to confirm, write C\(.*": ".",
    r"To number its levels from 1.*": "To score its levels, make it “number” on the Data page.",
    r"List its levels from lowest to highest.*": (
        "On the Data page, make its type “ordered”, and put its levels from lowest to highest."
    ),
    r"(?:write|use) cbind\(successes, failures\)": "pick a column under “out of (trials)”,",
    r"(?:Read it with|, or read it with) pd\.read_\w+": "Save it as CSV",
    r"Read the columns that you need with pandas.*": "Save the columns that you need as CSV.",
    r"Choose one with sheet=": "Choose one under “sheet to read”",
    r"Correct those cells, or pass na_values=.* if they mean missing": (
        "If those cells mean missing, make its type “number”"
    ),
    r"\bpass (?=\w+=)": "use ",
    rf"\b({'|'.join(READING)})=({_VALUE})?": _setting,
    r"`zeros`": "“extra zeros”",
    r"`dispersion`": "“dispersion”",
}


def for_a_mouse(message: str) -> str:
    """A sentence of advice that no control can follow is left out."""
    names: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        if match[0][0] == '"' or match.string[: match.start()].endswith("method="):
            return match[0]
        names.append(match[0])
        return f"\0{len(names) - 1}\0"

    kept: list[str] = []
    for sentence in sentences(" ".join(message.replace("\0", "").split())):
        sentence = re.sub(QUOTED, set_aside, sentence)  # users' own names are not reworded
        for pattern, words in _RULES.items():
            sentence = re.sub(pattern, words, sentence)
        if not (kept and _CODE.search(sentence)):
            kept.append(re.sub(r"\0(\d+)\0", lambda match: names[int(match[1])], sentence))
    return " ".join(kept)
