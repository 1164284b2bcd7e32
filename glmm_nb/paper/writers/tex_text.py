"""Any text, as LaTeX that prints it."""

import re
import unicodedata

from ..formats import SUPERSCRIPTS

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega"
)
_CAPITALS = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P Sigma T Upsilon Phi X Psi Omega"
_MATHEMATICS = {
    **dict(zip("αβγδεζηθικλμνξοπρςστυφχψω", _GREEK.split(), strict=True)),
    **dict(zip("ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ", _CAPITALS.split(), strict=True)),
    **{"ϵ": "epsilon", "ϕ": "phi", "ϑ": "vartheta", "∆": "Delta", "−": "-", "×": "times"},
    **{"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty", "∼": "sim", "√": "surd"},
    **{"→": "rightarrow", "←": "leftarrow", "↑": "uparrow", "↓": "downarrow", "⋅": "cdot"},
    **{"′": "{}^\\prime", "⁺": "{}^+", "₊": "{}_+", "₋": "{}_-"},
}


def _formula(name: str) -> str:
    return f"$\\{name}$" if name.isalpha() and len(name) > 1 else f"${name}$"


_COMMANDS = {
    **{c: f"\\{c}" for c in "&%_#${}"},
    **{c: f"{{{c}}}" for c in "[]*"},  # after \\, these would be read as its arguments
    **{c: _formula(name) for c, name in _MATHEMATICS.items()},
    **{raised: f"$^{{{c}}}$" for c, raised in SUPERSCRIPTS.items()},
    **{lowered: f"$_{k}$" for k, lowered in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    "“": "{``}",
    "”": "{''}",
    "‘": "{`}",
    "’": "{'}",
    "–": "{--}",
    "—": "{---}",
    "‐": "{-}",
    "‑": "{-}",
    "…": r"\ldots{}",
    **dict.fromkeys("\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufe0f", ""),
}
#: What LaTeX reads as it stands, given the T1 encoding.
_KNOWN = {*map(chr, range(0x20, 0x7F)), *map(chr, range(0xA1, 0x17F)), *"ȘșȚț€‰†‡•„‚‹›™№℃"}
_KNOWN -= set("ĦħĸĿŀŉŦŧ")
_ABOVE, _DOT_BELOW = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030c", "\u0323"
_ACCENTS = dict(zip(_ABOVE, "`'^~=u.\"rv", strict=True))
_GREEK_ACCENTS = {"\u0301": "acute", "\u0308": "ddot", "\u0302": "hat", "\u0304": "bar"}
_LETTER = re.compile(r".[\u0300-\u036f]*")
_LONGEST = 16  # letters without a space, after which a line may break


def _letter(letter: str) -> str | None:
    """For a character and the accents on it. None if pdflatex has no way to set it."""
    if letter in _COMMANDS or letter in _KNOWN:
        return _COMMANDS.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    above = [mark for mark in marks if mark != _DOT_BELOW]  # TeX cannot stack two of these
    if marks and base.isascii() and len(above) < 2 and base.isalpha() and {*above} <= {*_ACCENTS}:
        base = f"\\{_ACCENTS[above[0]]}{{{base}}}" if above else base
        return f"\\d{{{base}}}" if _DOT_BELOW in marks else base
    if marks and base in _MATHEMATICS and all(m in _GREEK_ACCENTS for m in marks):
        base = _COMMANDS[base].strip("$")
        for mark in marks:
            base = f"\\{_GREEK_ACCENTS[mark]}{{{base}}}"
        return f"${base}$"
    return None


def lacking(text: str) -> list[str]:
    """The characters that pdflatex cannot set."""
    return [letter for letter in _LETTER.findall(text) if _letter(letter) is None]


def escaped(text: str) -> str:
    """A character that pdflatex lacks is printed as its code, but as itself by XeLaTeX."""
    pieces, run, last = [], 0, ""
    for letter in _LETTER.findall(text):
        piece, run = _letter(letter), 0 if letter == " " else run + 1
        if piece is None:
            codes = "".join(f"[U+{ord(c):04X}]" for c in letter)
            piece, run = (
                f"\\ifdefined\\Umathchar{{}}{letter}\\else{{{codes}}}\\fi{{}}",
                _LONGEST + 1,
            )
        if run > _LONGEST:
            pieces.append(r"\allowbreak{}")
            run = _LONGEST - 4
        elif letter == last and letter in "-,":  # which would be joined into a dash or a quote
            pieces.append("{}")
        pieces.append(piece)
        last = letter
    return "".join(pieces)


def number(text: str) -> str:
    """For a column that is set as mathematics."""
    digits = {raised: c for c, raised in SUPERSCRIPTS.items()}
    text = re.sub(
        f"[{''.join(digits)}]+", lambda m: f"^{{{''.join(digits[c] for c in m[0])}}}", text
    )
    commands = {"−": "-", "×": r"{\times}", "∞": r"\infty", " ": "", ",": "{,}", "[": "{[}"}
    commands |= {"<": r"{<}\,", ">": r"{>}\,"}
    return "".join(commands.get(c, c) for c in text.replace("[−", "[{-}"))
