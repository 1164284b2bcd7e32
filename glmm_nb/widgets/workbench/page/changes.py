"""A model, and how one model differs from another, in words that need no formula."""

import re

from ....model.build import Description
from ....model.family_names import find_family
from ....model.formulas.outline import Outline, Random, Term, column_named, one_sided, read_random
from ....model.formulas.syntax import column_of, is_word, tokenise
from ....paper.wording import joined

_CURVES = {
    r"I\(.*\^2\)|poly\(.*": "a curve in {}",
    r"[nb]s\(.*": "a smooth curve in {}",
    r"(C|factor)\(.*": "{} as a factor",
}
_TRANSFORMATIONS = {
    r"I\(sign\(.*": "a transformation for heavy tails",
    r"I\(-\s*log\(.*": "a transformation for a long left tail",
    r"log\(.* [-+] .*": "the log of the shifted response",
    r"log\(.*": "the log of the response",
    r"qlogis\(.*": "the log odds of the response",
}


def settings_of(model: Description) -> list[str]:
    """All but the formula and the family, where it was not left at its default."""
    family = find_family(model.family)
    words = [
        f"{model.link} link" if model.link not in (None, family.link) else "",
        f"extra zeros {_sided(model.zeros)}" if model.zeros else "",
        f"dispersion {_sided(model.dispersion)}" if model.dispersion else "",
        "REML" if model.reml else "",
    ]
    return list(filter(None, words))


def _sided(formula: str) -> str:
    return unquoted(formula if "~" in formula else f"~ {formula}")


def unquoted(formula: str) -> str:
    """For reading: a name that needs backticks in a formula gets quotation marks."""
    return re.sub(r"`((?:[^`]|``)*)`", lambda match: f"“{match[1].replace('``', '`')}”", formula)


def in_full(model: Description) -> str:
    """The formula, the family, and any settings."""
    family = f"{find_family(model.family).title} family"
    return f"{unquoted(model.formula)} ({'; '.join([family, *settings_of(model)])})"


def parts_changed(old: Description, new: Description) -> list[str]:
    """As `differences`, for a place with no room for names."""
    a, b = Outline.read(old.formula), Outline.read(new.formula)
    changed = {
        "another response": a.response != b.response,
        "another family": old.family != new.family,
        "another link": old.family == new.family and old.link != new.link,
        "other fixed effects": bool(_fixed(a, b)),
        "other offsets": a.offsets != b.offsets,
        "other random effects": bool(_random(a, b)),
        "other zeros": _side(old.zeros) != _side(new.zeros),
        "another spread": _side(old.dispersion) != _side(new.dispersion),
        "REML" if new.reml else "no REML": old.reml != new.reml,
    }
    return [words for words, differs in changed.items() if differs]


def differences(old: Description, new: Description) -> list[str]:
    """Phrases that can follow "with"."""
    a, b = Outline.read(old.formula), Outline.read(new.formula)
    before, after = (find_family(model.family, model.link) for model in (old, new))
    words = [_response(a.response, b.response)] if a.response != b.response else []
    if before.name != after.name:
        words.append(f"the {after.title} family")
    if before.link != after.link and (before.name == after.name or after.link != after.links[0]):
        words.append(f"the {after.link} link")
    words += _fixed(a, b)
    words += [f"the offset {offset}" for offset in b.offsets if offset not in a.offsets]
    words += [f"no offset {offset}" for offset in a.offsets if offset not in b.offsets]
    words += _random(a, b)
    if _side(old.zeros) != _side(new.zeros):
        zeros = "a hurdle" if after.support[0] > 0 else "extra zeros"
        words.append(_varying(zeros, new.zeros) if new.zeros else "no extra zeros")
    if old.has_no_residual != new.has_no_residual:
        words.append("no residual of its own" if new.has_no_residual else "a residual variance")
    elif _side(old.dispersion) != _side(new.dispersion):
        words.append(
            _varying("a spread", new.dispersion) if new.dispersion else "a constant spread"
        )
    if old.reml != new.reml:
        words.append("REML" if new.reml else "no REML")
    return list(map(unquoted, words))


def columns_named(text: str) -> list[str]:
    """The names in a piece of a formula that are not functions or their arguments."""
    tokens = tokenise(text)
    pairs = zip(tokens, (*tokens[1:], ""), strict=False)
    names = (column_of(t) or t for t, after in pairs if after not in ("(", "=") and _is_name(t))
    return list(dict.fromkeys(names))


def _is_name(token: str) -> bool:
    return column_of(token) is not None or (is_word(token) and not token[0].isdigit())


def _response(old: str, new: str) -> str:
    if set(columns_named(old)) != set(columns_named(new)) or column_named(new):
        return f"the response {column_named(new) or new}"
    if old.startswith("cbind(") and not new.startswith("cbind("):
        return "the share of successes as the response"
    known = (words for pattern, words in _TRANSFORMATIONS.items() if re.fullmatch(pattern, new))
    return next(known, f"the response {new}")


def _term(term: Term) -> str:
    if len(term) != 1:
        return " × ".join(joined(columns_named(v)) for v in term) if term else "intercept"
    known = (words for pattern, words in _CURVES.items() if re.fullmatch(pattern, term[0]))
    words = next(known, None)
    return (
        words.format(joined(columns_named(term[0]))) if words else column_named(term[0]) or term[0]
    )


def _fixed(a: Outline, b: Outline) -> list[str]:
    """A term that gives way to another form of the same column is not said to go."""
    added = [term for term in b.terms if not a.has(term)]
    with_trial_shapes = [columns_named(term[0]) for term in added if len(term) == 1]
    gone = [term for term in a.terms if not b.has(term)]
    gone = [
        term for term in gone if len(term) != 1 or columns_named(term[0]) not in with_trial_shapes
    ]
    return [*map(_term, added), *(f"no {_term(term).removeprefix('a ')}" for term in gone)]


def _effects(outline: Outline) -> list[str]:
    def words(bar: Random, effect: Term) -> str:
        group = " within ".join(column_named(name) or name for name in reversed(bar.groups))
        return (
            f"slopes of {_term(effect)} by {group}" if effect else f"random intercepts for {group}"
        )

    return [words(bar, effect) for bar in outline.bars for effect in bar.effects]


def _random(a: Outline, b: Outline) -> list[str]:
    gone, added = ([t for t in x.random if t not in y.random] for x, y in ((a, b), (b, a)))
    if gone and added and not all(map(read_random, gone + added)):
        return [f"{joined(added)} in place of {joined(gone)}"]
    old, new = _effects(a), _effects(b)
    words = [each for each in new if each not in old] + [f"no {e}" for e in old if e not in new]
    if words or set(a.random) == set(b.random):
        return words
    return added or [f"no {term}" for term in gone]


def _side(formula: str | None) -> tuple[str, ...]:
    return tokenise(one_sided(formula)) if formula else ()


def _varying(what: str, formula: str) -> str:
    terms = [_term(term) for term in Outline.read(one_sided(formula)).terms if term]
    terms = [term.removesuffix(" as a factor") for term in terms]
    return f"{what} by {joined(terms)}" if terms else what
