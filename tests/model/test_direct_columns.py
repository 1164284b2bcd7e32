"""Columns made directly are the ones that formulaic makes."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import glmm_nb as gn
from glmm_nb.fit import solved
from glmm_nb.model.formulas.encoding import Encoding

pytestmark = pytest.mark.filterwarnings("ignore::glmm_nb.GlmmWarning")  # of aliased columns

RNG = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {
        "a": pd.Categorical(RNG.choice(list("pqr"), 400)),
        "b": pd.Categorical(RNG.choice(list("stuv"), 400)),
        "flag": RNG.random(400) < 0.5,
        "k": RNG.integers(2, size=400),
        "x": RNG.normal(size=400),
        "y": RNG.normal(size=400),
    }
)
TERMS = [each for k in (1, 2, 3) for each in combinations(["a", "b", "C(k)", "flag", "x"], k)]


def learn(text):
    encoding = solved(gn.glmm(f"y ~ {text}", ROWS, "gaussian")).model.encoding
    return encoding, encoding.apply(ROWS)


def assert_as_formulaic(text):
    encoding, matrix = learn(text)
    values, names, counts = encoding._by_formulaic(encoding._values(ROWS), len(ROWS))
    assert (encoding.stand_ins, encoding.counts) == (names, counts), text
    np.testing.assert_allclose(matrix, values, rtol=1e-15, err_msg=text)
    np.testing.assert_array_equal(encoding.apply(ROWS[7:9].reset_index()), matrix[7:9])


@pytest.mark.parametrize("intercept", ["0", "1"])
def test_random_formulas(intercept):
    rng = np.random.default_rng(int(intercept))
    for _ in range(60):
        chosen = (TERMS[k] for k in rng.integers(len(TERMS), size=rng.integers(1, 4)))
        terms = (rng.choice([":", "*", "*", "/"]).join(rng.permutation(each)) for each in chosen)
        assert_as_formulaic(" + ".join([intercept, *terms]))


@pytest.mark.parametrize("text", ["1", "0 + a", "0 + a + a:x", "a * b * x", "log(k + 1) + C(k)"])
def test_ordinary_terms_do_not_wait_for_formulaic(text, monkeypatch):
    assert_as_formulaic(text)
    monkeypatch.delattr(Encoding, "_by_formulaic")
    assert len(learn(text)[1]) == len(ROWS)


@pytest.mark.parametrize("text", ["a:b", "C(a, Sum) * b", "poly(x, 2) * a", "2:x + a"])
def test_other_terms_keep_their_coding_for_new_rows(text):
    assert_as_formulaic(text)
