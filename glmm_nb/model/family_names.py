"""A family from the user's words, in our spelling, in R's, or as an object of statsmodels."""

import re
from typing import Any

from ..core.families import FAMILIES
from ..core.families.custom import Custom, Family
from ..core.families.density import Density
from ..core.families.zeros import ExtraZeros
from ..errors import GlmmError, doubt, listing, unknown

_CALL = re.compile(
    r"""(?:\w+::)?([^(]*?)(?:\.glmm)?\s*(?:\(\s*(?:link\s*=)?\s*["']?(.*?)["']?\s*\))?""", re.DOTALL
)
#: Other spellings, with their dots, dashes and spaces taken out.
_SPELLINGS = {
    **dict.fromkeys(
        ("nbinom2", "nbinom", "negbin", "negbinomial", "nb", "nb2"), "negative_binomial"
    ),
    **dict.fromkeys(("cumulative", "clmm"), "ordinal"),
    "nb1": "nbinom1",
    "normal": "gaussian",
    "betafamily": "beta",
    "ordbeta": "ordered_beta",
    **dict.fromkeys(("compois", "cmp"), "com_poisson"),
    **dict.fromkeys(("t", "tfamily", "student"), "student_t"),
    "truncatednbinom1": "zero_truncated_nbinom1",
    "truncatedpoisson": "zero_truncated_poisson",
    "truncatednbinom2": "zero_truncated_negative_binomial",
    "truncatednegativebinomial": "zero_truncated_negative_binomial",
}
_CURES = {
    r"quasipoisson|genpois": (
        'For overdispersed counts use family="nbinom1"; for too little spread, "com_poisson".'
    ),
    r"quasibinomial": 'For overdispersed successes use family="beta_binomial".',
    r"lognormal": 'Fit log(y) with family="gaussian".',
    r"inversegaussian|wald|exponential|weibull": 'The nearest is family="gamma".',
    r"zigamma|hurdlegamma": 'Write family="gamma", zeros="~ 1".',
    r"zeroinflatedbeta|zibeta": 'Write family="beta", zeros="~ 1".',
    r"(zeroinflated|zi).*": 'Write, for example, family="poisson", zeros="~ 1".',
    r"(hurdle|truncated).*": (
        'Use family="zero_truncated_poisson" or "zero_truncated_negative_binomial". With '
        'zeros="~ 1", that is a hurdle model.'
    ),
    r"sratio|cratio|acat": 'For ordered levels use family="ordinal".',
    r"categorical|multinomial": (
        'Fit one level against the rest, as in I(y == "a"), with family="bernoulli". If the levels '
        'have an order, use family="ordinal".'
    ),
}


def in_words(given: Any) -> Any:
    """A family or a link of statsmodels as text, which can be stored; anything else as it is."""
    kind = given if isinstance(given, type) else type(given)
    if not kind.__module__.startswith("statsmodels.genmod.families"):
        return given
    name = kind.__name__.casefold()
    if kind.__module__.endswith("links"):
        powers: dict[Any, str] = {1: "identity", -1: "inverse"}
        return powers.get(getattr(given, "power", None), name)
    if isinstance(given, type):  # the gamma alone has another default link there
        return "gamma(link=inverse)" if name == "gamma" else name
    if getattr(given, "alpha", 1) != 1:
        doubt(
            f"NegativeBinomial(alpha={given.alpha:g}) holds alpha fixed, but here it is estimated, "
            'as theta = 1 / alpha. To confirm, write family="negative_binomial".'
        )
    return f"{name}(link={in_words(given.link)})"


def find_family(family: object, link: object = None) -> Density:
    """The family with its link, which either argument may name."""
    if isinstance(family, type) and issubclass(family, Family):
        family = family()
    if isinstance(family, Family):
        if link not in (None, family.link):
            raise GlmmError("A gn.Family has the link of its cumulant function. Leave `link` out.")
        return Custom(family)
    text = str(family).strip().casefold()[:200]
    written, inside = match.groups() if (match := _CALL.fullmatch(text)) else (text, None)
    name = _name(written)
    links = {str(given).strip().casefold()[:200] for given in (inside, link) if given}
    if len(links) > 1:
        raise GlmmError(f"The links {listing(sorted(links))} are both named. Give only one.")
    chosen, known = links.pop() if links else None, FAMILIES[name](None).links
    if chosen and (re.fullmatch(r"(theta\s*=\s*)?[\d.]+", chosen)):
        raise GlmmError(f'Its parameter is estimated, and not given. Write family="{name}".')
    if chosen and chosen not in known:
        raise GlmmError(
            f"The link {chosen!r} is not available for the family {name!r}. Choose from "
            f'{listing(known)}: write family="{name}", link="{known[0]}".'
        )
    return FAMILIES[name](chosen)


def _name(written: str) -> str:
    bare = re.sub(r"[-._ ]", "", written)
    spellings = _SPELLINGS | {name.replace("_", ""): name for name in FAMILIES}
    if bare in spellings:
        return spellings[bare]
    for pattern, cure in _CURES.items():
        if re.fullmatch(pattern, bare):
            raise GlmmError(f"The family {written!r} is not available. {cure}")
    error = unknown("family", written, FAMILIES)
    raise GlmmError(f"{error} For another exponential family, pass a gn.Family.")


def with_zeros(family: Density) -> Density:
    """The family with extra zeros, if it can have them."""
    if not family.takes_zeros:
        raise GlmmError(
            f"The family {family.name!r} cannot take `zeros`, which is for counts, successes out "
            'of several trials, "gamma", "tweedie" and "beta". Leave it out.'
        )
    return ExtraZeros(family)
