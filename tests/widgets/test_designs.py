"""Formulas judged by their meaning, and the null studies of each design."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import glmm_nb as gn
from glmm_nb.scenes.designs.nulls import MOST, NullStudies, read_stored
from glmm_nb.scenes.designs.studies import STUDIES

VERDICTS = {
    "tanks": {
        "(1|tank) + diet": "",
        "0 + diet + (1 | diet:tank)": "",
        "C(diet, contr.sum) + (1 | tank)": "",
        "diet": "pseudoreplication",
        "diet + tank": "confounded",
        "diet + (1 | diet)": "treatment as a group",
        "diet + (1 | tank/fish)": "one row a group",
        "diet + (diet | tank)": "slope that cannot vary",
        "diet + (1 | tank) + (1 | tank:diet)": "said twice",
        "(1 | tank)": "fixed effect missing",
        "diet + (1 | tnak)": "unreadable",
    },
    "split plot": {
        "water * variety + (1 | block/water)": "",
        "water + variety + (water | block)": "",
        "water + variety + block + (1 | water:block)": "",
        "water + variety + (1 | block/variety)": "pseudoreplication",
        "water + variety + (1 | block:water)": "grouping missing",
    },
    "repeated measures": {
        "room + (0 + room | person)": "",
        "room + (1 | person/room)": "",
        "room + (1 | person)": "slope missing",
        "room * person": "slope missing",
        "room + (room || person)": "correlation missing",
    },
    "subjects by items": {
        "kind + (1 | item) + (kind | subject)": "",
        "kind + (kind | subject)": "pseudoreplication",
        "kind + (kind | subject) + (kind | item)": "slope that cannot vary",
    },
    "nested plots": {
        "mowing + (1 | site/plot)": "",
        "mowing + (1 | site) + (1 | plot)": "reused labels",
        "mowing + (1 | plot/site)": "grouping missing",
    },
    "cluster trial": {
        "arm + (1 | clinic/doctor)": "",
        "arm + (1 | doctor)": "pseudoreplication",
        "arm + (1 | clinic)": "grouping missing",
    },
}


def explorer(design, **values):
    return gn.widgets.DesignExplorer(design).set(**values)


@pytest.mark.parametrize("design", STUDIES)
def test_a_formula_is_judged_by_its_meaning_and_its_mistake_is_named(design):
    widget, response = explorer(design), STUDIES[design].response
    found = {
        terms: widget.set(formula=f"{response} ~ {terms}").values["mistake"]
        for terms in VERDICTS[design]
    }
    assert found == VERDICTS[design]


@pytest.mark.parametrize("design", STUDIES)
def test_the_right_formula_holds_its_size_and_the_usual_one_is_soon_plainly_off(design):
    study = STUDIES[design]
    right = explorer(design, terms=study.right, studies=MOST).values
    assert right["right"]
    assert np.isfinite(right["p_values"]).sum() == MOST
    assert 0.03 <= right["rate"] <= 0.07
    wrong = explorer(design, terms=study.usual, view="nulls")
    for _ in range(10):  # a second of Play
        wrong._respond({"do": "step"})
    assert wrong.values["rate"] > 0.15
    assert "more than the promised 5%" in wrong.caption


@pytest.mark.parametrize("design", STUDIES)
def test_the_stored_studies_are_what_a_user_s_own_fit_gives(design):
    study = STUDIES[design]
    for number, (formula, stored) in enumerate(read_stored(design).items()):
        k = 123 * number
        table = study.table.assign(**{study.response: study.null_response(k)})
        tests = gn.glmm(formula, table, "gaussian", reml=True).term_tests("wald")
        assert stored[k] == pytest.approx(tests.loc[study.treatment, "p_value"], abs=5e-4)


@pytest.mark.parametrize("design", STUDIES)
def test_every_formula_that_can_be_clicked_is_stored_or_refused(design):
    widget = explorer(design)
    for terms in (c for k in range(4) for c in combinations(range(3), k)):
        widget.set(terms=terms, view="nulls")
        formula = widget.controls["formula"].value
        assert formula in read_stored(design) or "No study can be tested" in widget.caption
        json.dumps(widget.set(view="structure")._stage.frame, allow_nan=False)


@pytest.mark.parametrize(
    ("design", "unit", "is_paired"),
    [
        ("tanks", "tank", False),
        ("cluster trial", "clinic", False),
        ("split plot", "block", True),
        ("repeated measures", "person", True),
    ],
)
def test_the_right_formula_gives_the_textbook_t_test_of_the_replicates(design, unit, is_paired):
    """The two differ only when a variance is estimated on the boundary."""
    study, gaps = STUDIES[design], []
    for k, p_value in enumerate(read_stored(design)[study.formula(study.right)][:60]):
        table = study.table.assign(y=study.null_response(k))
        means = table.pivot_table("y", unit, study.treatment)
        test = stats.ttest_rel if is_paired else stats.ttest_ind
        gaps.append(abs(test(*(means[c].dropna() for c in means)).pvalue - p_value))
    assert np.quantile(gaps, 0.7) < 2e-4


def test_a_typed_formula_ticks_its_terms_and_uses_stored_studies_only_if_it_is_the_same_model():
    widget = explorer("nested plots", formula="height~(1|site/plot)+mowing")
    assert widget.controls["terms"].value == (0, 2)
    assert len(NullStudies("nested plots", "height~(1|site/plot)+mowing").known) == MOST
    widget = explorer("repeated measures", studies=500)
    widget.set(formula="score ~ room + (1 | person/room)")
    assert widget.controls["studies"].value == 0
    assert np.isfinite(widget.set(studies=10).values["p_values"]).sum() == 10


@pytest.mark.parametrize(
    "text", ["", "growth", "~", "tank ~ diet", "growth ~ <b>", "growth ~ diet + ar1(fish | tank)"]
)
def test_nonsense_gets_words_in_both_views(text):
    widget = explorer("tanks", formula=text)
    assert widget.caption.startswith("Not yet.")
    assert not widget.set(studies=10).values["right"]
    assert "No study can be tested" in widget.caption


def test_a_fit_or_an_unknown_design_is_refused():
    with pytest.raises(gn.GlmmError, match="gn.plots.design"):
        gn.widgets.DesignExplorer(3)
    with pytest.raises(gn.GlmmError, match="Did you mean 'split plot'"):
        gn.widgets.DesignExplorer("splitplot")


def test_an_exercise_takes_slopes_of_numbers_many_levels_and_an_effect_for_each_row():
    table = pd.MultiIndex.from_product([range(6), [*"abc"], range(4)]).to_frame(False, [*"gft"])
    table = table.assign(y=0, row=range(len(table)))
    for answer, right, wrong in (
        ("t + (t | g)", "I(t - 1.5) + (I(t - 1.5) || g)", "t + (t || g)"),
        ("f + (f | g)", "f + (1 | g/f)", "f + (1 | g)"),
        ("f + (1 | g) + (1 | row)", "f + (1 | g/row)", "f + (1 | g)"),
        ("C(t) + (1 | g)", "factor(t) + (1 | g)", "t + (1 | g)"),
        ("f + offset(log(t + 1))", "offset(log(2 * t + 2)) + f", "f + offset(t)"),
        ("f + offset(log(t + 1))", "offset(log(1 + t)) + f", "f + log(t + 1)"),
        ("f * t + (1 | g)", "f + t + t:f + (1 | g)", "f + t + (1 | g)"),
    ):
        exercise = gn.widgets.FormulaExercise(f"y ~ {answer}", table, explanation="Yes.")
        assert exercise.check(f"y ~ {right}").message == "Yes.", answer
        assert exercise.check(f"y ~ {wrong}").right is False, answer
    assert exercise.check("...").right is None
    assert "in quotes" in exercise.check(3).message
    assert "more than is needed" in exercise.check("y ~ f * t + (1 | g/f)").message
