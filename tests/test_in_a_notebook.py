"""What a notebook shows of errors and of advice."""

import pytest
from cases import data

import glmm_nb as gn


def test_an_error_shows_the_user_s_line_and_the_cure_and_none_of_our_frames():
    with pytest.raises(gn.GlmmError) as caught:
        gn.glmm("Reaction ~ (1 | subject)", data("sleepstudy"), "gaussian")
    line, message = caught.value._render_traceback_()
    assert line.endswith('gn.glmm("Reaction ~ (1 | subject)", data("sleepstudy"), "gaussian")')
    assert "Did you mean 'Subject'?" in message


def test_a_check_s_advice_is_shown_in_full():
    table = gn.glmm("y ~ trt + (1 | subject)", data("epil"), "poisson").check(n=100)
    for shown in (repr(table), table._repr_html_(), table.round(2)._repr_html_()):
        assert table.loc["dispersion", "advice"] in shown
