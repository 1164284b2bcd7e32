"""The sections that the workbench's pages and its report have in common, as HTML."""

from html import escape

import pandas as pd

from ...inference.findings.quantities import WHOSE, coefficient_ratio, ratio_of
from ...model.table import as_text
from .analysis import Analysis, Answer, Call, Comparison, Settings
from .markup import estimates_html, figure, heading, notices, p_text, report_table

TESTS = {"wald": "Wald tests, type II", "lrt": "likelihood ratio tests"}
INTERVALS = {"wald": "Wald", "profile": "profile likelihood", "bootstrap": "bootstrap"}


def _table(answer: Answer, estimate: str = "estimate") -> str:
    if answer.table is None:
        return notices(answer.doubts)
    table = answer.table.reset_index() if answer.table.index.name else answer.table
    return notices(answer.doubts) + report_table(
        table.drop(columns="se", errors="ignore"), estimate
    )


def estimates(analysis: Analysis, settings: Settings) -> str:
    """Every parameter, with its interval."""
    tidy, doubts = analysis.answer(Call("tidy", (), {"intervals": settings.intervals}))
    ratio = coefficient_ratio(analysis.solved)
    return notices(doubts) + ("" if tidy is None else estimates_html(tidy, ratio))


def term_tests(analysis: Analysis, settings: Settings) -> str:
    """The tests of whole terms."""
    answer = analysis.answer(Call("term_tests", (settings.tests,)))
    if answer.table is not None and "F" in answer.table:  # its statistic would be taken for F
        shown = answer.table.drop(columns="null_distribution")
        shown["statistic"] = shown["statistic"].mask(shown["F"].notna())
        order = ["kind", "F", "statistic", "df", "denominator_df", "p_value"]
        shown = shown[order].dropna(axis=1, how="all").rename(columns={"statistic": "chi-square"})
        answer = answer._replace(table=shown)
    return heading(f"Does each term matter? By {TESTS[settings.tests]}") + _table(answer)


def explained(analysis: Analysis) -> str:
    """R² and the intraclass correlations, in words."""
    r2, icc = analysis.answer(Call("r2")).table, analysis.answer(Call("icc")).table
    words = (
        f"The fixed effects explain {r2['marginal']:.0%} of the variance on the link scale "
        "(marginal R²)"
    )
    if len(icc):
        shares = ", ".join(f"{name} {share:.0%}" for name, share in icc.items())
        words += (
            f", and with the random effects {r2['conditional']:.0%} (conditional R²). Of what the "
            f"fixed effects leave, the groups' shares (ICC) are: {shares}"
        )
    return f"{heading('How much is explained?')}{escape(words)}."


def findings(analysis: Analysis, name: str, by: str | None, kind: str) -> str:
    """One predictor's means and contrasts, and what the other predictors were taken to be."""
    calls = analysis.findings(name, by, kind)
    (means, contrasts), scale = map(analysis.answer, calls), (calls[1].named or {})["scale"]
    ratio = ratio_of(analysis.solved)
    what = {"ratio": ratio.name if ratio else "", "mean_ratio": "ratio of means"}.get(
        scale, "difference"
    )
    is_rating = analysis.solved.model.levels is not None
    whose = f" for {WHOSE[kind]}" * bool(len(analysis.fit.varcomps))
    adjusted = ""
    if contrasts.table is not None and contrasts.table["contrast"].nunique() > 1:
        adjusted = f", adjusted by {contrasts.table.attrs['adjust'].title()}'s method"
    return (
        heading(f"Contrasts{adjusted}")
        + _table(contrasts, what)
        + heading(f"Means{whose}")
        + _table(means, "chance" if is_rating else "mean")
        + ("" if means.table is None else escape(_the_rest(means.table)))
    )


def _the_rest(means: pd.DataFrame) -> str:
    held = [
        f"{k} = {figure(v) if isinstance(v, float) else as_text(v)}"
        for k, v in means.attrs["held"].items()
    ]
    averaged = means.attrs["averaged"]
    parts = {"Each is the": [means.attrs["quantity"]], "Held at": held, "Averaged over": averaged}
    return " ".join(f"{words} {', '.join(names)}." for words, names in parts.items() if names)


def comparison(result: Comparison) -> str:
    """The tables, and then every doubt about the fits in them."""
    html = ""
    if result.ranking is not None:
        html += heading("By AIC, best first") + report_table(result.ranking)
    if result.tests is not None:
        html += heading("By likelihood ratio") + report_table(result.tests)
    return f"{html}<div>{escape(result.remark)}</div>{notices(result.doubts)}"


def verdict(new: Analysis, old: Analysis, result: Comparison) -> str:
    """A suggested fit against the one that it was to mend, in a sentence."""
    if result.ranking is None:
        return f"Fit {new.number} cannot be compared with fit {old.number} by AIC; see its checks."
    aic = result.ranking.set_index("fit")["aic"]  # with the Jacobian of any transformation
    gain = aic[old.number] - aic[new.number]
    word = "better than" if gain > 2 else "worse than" if gain < -2 else "about as good as"
    test = (
        ""
        if result.tests is None
        else f"; likelihood ratio p {p_text(result.tests['p_value'].iloc[0])}"
    )
    test = test if "<" in test else test.replace(" p ", " p = ")
    change = f"{'lower' if gain > 0 else 'higher'} by {abs(gain):.1f}"
    return f"Fit {new.number} is {word} fit {old.number}: its AIC is {change}{test}."
