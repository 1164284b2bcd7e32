"""What the explorers say is true of the fit in hand, whatever its family and structure."""

import re
from functools import cache

import pytest
from cases import data, family_fit, fitted
from generated_models import Study

import glmm_nb as gn

W = gn.widgets


@cache
def sleep(random="(Days | Subject)", reml=False):
    return gn.glmm(f"Reaction ~ Days + {random}", data("sleepstudy"), "gaussian", reml=reml)


def said(explorer, **settings):
    frame = explorer.set(**settings)._stage.frame
    numbers = [f"{h['meaning']} {h['number']}" for h in frame["headlines"]]
    return " ".join([frame["title"], *numbers, frame["caption"], frame["source"]])


@pytest.mark.parametrize("view", ["laplace", "quadrature", "sampling", "size"])
def test_a_normal_curve_is_a_bell_with_no_error_to_print(view):
    words = said(W.IntegralExplorer(sleep()), view=view)
    assert not re.search(r"lopsided|nearly|\de−\d|too (small|large)", words)
    assert view == "size" or "given the other effects" in words


def test_a_curve_is_called_lopsided_only_if_it_is():
    explorer = W.IntegralExplorer()
    assert "It is lopsided" in explorer.caption
    assert "given the other" not in explorer.caption
    assert "nearly a bell" in explorer.set(variance=0.2).caption
    assert "unlike a bell" in said(explorer, variance=16, view="size")


def test_the_boundary_leads_with_the_fits_own_test_of_a_variance():
    explorer = W.BoundaryExplorer(sleep()).wait()
    p = gn.anova(sleep("(1 | Subject)"), sleep())["p_value"].iloc[1]
    assert explorer._test(explorer._now()).law.tail(42.139) == pytest.approx(p, rel=1e-3)
    own, drawn = explorer._frame.headlines
    assert "Your fit's own test" in own.meaning
    assert float(own.number[4:].replace("−", "-")) == pytest.approx(p, rel=0.05)
    assert "illustration" in drawn.meaning
    assert "Reaction" not in explorer._stage.frame["source"]

    assert "on no boundary" in said(explorer, case="a fixed effect", view="projection", data_sets=2)
    assert len(explorer._frame.headlines) == 1
    assert not re.search("mixture|naive|distort", said(explorer, view="simulation"))


def test_one_grouping_links_nothing():
    explorer = W.BlocksExplorer(family_fit("wine_ordinal", method="laplace"))
    assert "belongs to judge 1 alone" in explorer.caption
    assert "joins judge 1 to judge 2" in explorer.set(second=1).caption
    assert "nothing is linked" in said(explorer, view="growing")


def test_shrinkage_says_when_it_is_not_the_models_own():
    assert "fit.ranef() differs" in W.ShrinkageExplorer(sleep()).caption
    words = said(W.ShrinkageExplorer(sleep("(1 | Subject)", True)), view="paths")
    assert "for every group" in words
    assert "ranef" not in words
    assert "restricted" in words


def test_only_a_comparison_is_called_a_ratio():
    assert "odds ratio" in W.PowerExplorer(fitted("cbpp")).caption
    counts = gn.glmm("incidence ~ 1 + (1 | herd)", data("cbpp"), "poisson")
    assert "ratio" not in W.PowerExplorer(counts).caption


@pytest.mark.parametrize("seed", [1, *(pytest.param(k, marks=pytest.mark.slow) for k in (6, 12))])
def test_the_yardstick_of_the_weights_is_the_likelihood_where_a_density_can_bend_up(seed):
    """Extra zeros; a beta-binomial at places; a series. The fixed sample shares no code with it."""
    values = W.WeightsExplorer(Study(seed).fit()).set(sampler="by block", m=4096).values
    assert abs(values["estimate"] - values["near_exact"]) < 4 * values["mcse"]


def test_a_value_beyond_a_sliders_end_is_told_of():
    explorer = W.IntegralExplorer()
    with pytest.warns(gn.GlmmWarning, match="from 1 to 25, so it stands at 25 and not at 40") as w:
        explorer.set(nodes=40)
    assert (explorer.controls["nodes"].value, w[0].filename) == (25, __file__)


@pytest.mark.slow
def test_a_hurdles_group_of_zeros_says_nothing_of_its_effect():
    formula, family = "y ~ lbase + trt + (1 | subject)", "zero_truncated_negative_binomial"
    fit = gn.glmm(formula, data("epil"), family, zeros="~ lbase", method="laplace")
    words = said(W.ShrinkageExplorer(fit), level="58")
    assert "say nothing about its effect" in words
    assert words.endswith("zero-truncated negative binomial, with extra zeros")
    assert "no error to lose" in said(W.IntegralExplorer(fit), group="subject 58", view="size")
    assert "even the smallest size" in W.PowerExplorer(fit).caption


def test_a_variance_of_zero_is_not_replaced_without_a_word():
    table = {"y": [1, 2, 3, 4] * 8, "g": sorted([*range(8)] * 4)}
    fit = gn.glmm("y ~ 1 + (1 | g)", table, "poisson")
    assert "puts at 0" in said(W.IntegralExplorer(fit))
    assert "puts at 0" not in said(W.PowerExplorer(fit))
