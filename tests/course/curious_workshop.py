"""What a curious student changes in the workshop, and in the lesson on Markov chains."""

from curious import RUNS, STATED, N, Run

STATED |= {
    "steepest": (f"About {N} ms", 1),
    "freedom": (f"It has {N},", 1),
    "rate_ratio": (f"It is {N},", 1),
    "vote": (f"It is {N},", 1),
}


def own_data(name, formula, family, focus, *shows, by=None):
    """The one cell of the last lesson, changed."""
    edits = [
        ('load("contraception")', f'load("{name}")'),
        (
            'formula = "use ~ urban + age + I(age^2) + livch + (1 + urban | district)"',
            f"formula = {formula!r}",
        ),
        ('family = "bernoulli"', f"family = {family!r}"),
        ('focus = "urban"', f"focus = {focus!r}"),
        ("by = None", f"by = {by!r}"),
    ]
    return Run("workshop 5", edits, [f"We fitted the model {formula}", *shows])


RUNS |= {
    "workshop 1 fewer days": Run(
        "workshop 1",
        [('load("sleepstudy")', 'load("sleepstudy").query("Days >= 2")')],
        holds=["not steepest.check(22.3)"],
    ),
    "workshop 2 another spelling": Run(
        "workshop 2",
        [('(1 | site/plot)"', '(1 | plot:site) + (1 | site)"')],
        ["site is crossed with plot"],
    ),
    "workshop 3 another study and other days": Run(
        "workshop 3",
        [("default_rng(3)", "default_rng(4)"), ("(5, 7)", "(0, 2)"), ("- 4.5", "- 9")],
        holds=["ignored.se.iloc[1] < with_tanks.se.iloc[1] / 2"],
    ),
    "workshop 4 another family": Run(
        "workshop 4",
        [('seizures, "negative_binomial"', 'seizures, "nbinom1"')],
        holds=["not rate_ratio.check(1)"],
    ),
    "workshop 5 measurements": own_data(
        "sleepstudy", "Reaction ~ Days + (Days | Subject)", "gaussian", "Days",
        "by REML", "Days: F(1, 17.0) = 45.85", "groups: Subject 18",
    ),
    "workshop 5 ratings": own_data(
        "wine", "rating ~ temp * contact + (1 | judge)", "ordinal", "temp", "temp:contact: F(1,",
        "but `by` is not set"
    ),
    "workshop 5 an interaction with time": own_data(
        "epil", "y ~ trt * period + (1 | subject)", "negative_binomial", "trt",
        "progabide - placebo    3.25", by="period",
    ),
    "workshop 5 nested counts, and a predictor with many values": own_data(
        "grouseticks", "TICKS ~ C(YEAR) + HEIGHT + (1 | LOCATION/BROOD)", "negative_binomial",
        "HEIGHT", "LOCATION:BROOD 118",
    ),
    "workshop 5 shares, and a variance at zero": own_data(
        "cbpp", "cbind(incidence, size - incidence) ~ C(period) + (1 | herd)", "beta_binomial",
        "period", "The fit was singular: herd was estimated as 0.",
    ),
    "17 another patient and step": Run(
        17,
        [("patient = 1", "patient = 4"), ("3.0, [-20.0]", "5.0, [0.0]")],
        holds=["abs(kept.mean() - exact['mean']) < 0.15 * exact['sd']"],
    ),
}  # fmt: skip
