"""The colours of every figure."""

from collections.abc import Iterable

#: Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0F7FC4",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#808080"  # readable on white and on black
CYCLE = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY)

#: What each thing is called and its colour, everywhere.
THINGS = {
    "truth": ("exact", GREY),
    "mcla": ("Monte Carlo", BLUE),
    "mcla-fixed": ("fixed sample", PURPLE),
    "laplace": ("Laplace", ORANGE),
    "pql": ("PQL", RED),
    "pql-fixed-w": ("PQL, fixed W", RED),
    "quadrature": ("quadrature", GREEN),
    "wald": ("Wald", PURPLE),
    "mixture": ("mixture", GREEN),
    "naive": ("naive χ²", RED),
}
COMPONENTS = (("heavy-tailed t", PURPLE), ("wide normal", SKY), ("matched normal", ORANGE))


def faded(colour: str, opacity: float) -> str:
    """A translucent version of a colour."""
    return f"rgba({', '.join(str(int(colour[k : k + 2], 16)) for k in (1, 3, 5))}, {opacity})"


def colours_of(names: Iterable[object]) -> list[str]:
    """For some curves. One that is named after a method or a part has that thing's colour."""
    known = {word.casefold(): c for key, (label, c) in THINGS.items() for word in (key, label)}
    known |= dict(COMPONENTS) | dict.fromkeys(("target", "slice"), GREY)
    fixed = [known.get(str(name).casefold()) for name in names]
    spare = [colour for colour in CYCLE if colour not in fixed] or [RED]
    return [colour or spare[k % len(spare)] for k, colour in enumerate(fixed)]
