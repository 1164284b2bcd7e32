"""Labels and column names are text, whatever they hold."""

import json
import pickle
import re

import formulaic
import numpy as np
import pandas as pd
import pytest
from cases import grouped

import glmm_nb as gn
from glmm_nb.model.formulas.syntax import quote

TABLE = grouped().assign(f=lambda t: np.array(["a", "b", "c"])[t.h % 3])
PIECES = [
    *"""`"'\\ \n\t()[]{}~|+-*/:^,=#%$.;<&é漢\0""",
    *["low (5 mg)", "\\x60", "\\\\", "v0", "L1", "[T.", "as.factor", "TRUE", "%in%", "1", "x"],
    *["__import__('os')", "zq_column_0_", "contr.", "Intercept ", "{0}", "\U0001f98e"],
]


def texts(rng, count):
    found = set()
    while len(found) < count:
        found.add("".join(PIECES[k] for k in rng.integers(len(PIECES), size=rng.integers(2, 6))))
    return sorted(found)


def fit(table, x, f, g, labels, spell):
    a, b, x, f, g = *map(spell, labels[:2]), *map(quote, (x, f, g))
    formula = (
        f"I(time + ({f} == {a})) ~ C({f}, contr.treatment({b})) + {x}:I({f} %in% c({a}, {b})) + {x}"
        f" + offset(ifelse({f} != {b}, 0.1, 0)) + (0 + dummy({f}, {a}) | {g})"
    )
    return gn.glmm(formula, table, "poisson", method="laplace")


@pytest.mark.filterwarnings("ignore:.*differ only in:glmm_nb.GlmmWarning")
@pytest.mark.filterwarnings("ignore:.*(taken as|were taken):glmm_nb.GlmmWarning")
def test_any_labels_and_names_give_the_same_fit_and_never_reach_formulaic(monkeypatch):
    plain, rng, seen = fit(TABLE, "x", "f", "g", "abc", repr), np.random.default_rng(0), []
    parse = formulaic.Formula
    monkeypatch.setattr(formulaic, "Formula", lambda text: seen.append(text) or parse(text))
    for k in range(60):
        (x, f, g), labels = rng.permutation(np.array(texts(rng, 3), object)), texts(rng, 3)
        table = TABLE.assign(f=pd.Categorical.from_codes(TABLE.h % 3, labels))
        table = table.rename(columns={"x": x, "f": f, "g": g})
        spell = [repr, ascii, lambda text: json.dumps(text, ensure_ascii=False)][k % 3]
        result = fit(table, x, f, g, labels, spell)
        np.testing.assert_allclose(result.params, plain.params, rtol=1e-9, err_msg=result.formula)
        np.testing.assert_allclose(result.predict(table[:9]), plain.predict()[:9])
        assert result.coef.index[1].endswith(f"[T.{labels[0]}]")
        assert result.coef.index[3] == x
    assert len(seen) == 120
    assert all(re.fullmatch(r"(v?\d+|[-+*/:() ])+", text) for text in seen)


def test_escapes_in_a_string_never_become_code(tmp_path):
    code = "".join(f"\\x{ord(c):02x}" for c in f"'`'+str(open({str(tmp_path / 'a')!r},'w'))])#")
    with pytest.raises(gn.GlmmError, match="one number a row"):
        gn.glmm(f'y ~ I(["\\x5c", "\\x60", "{code}"])', TABLE, "bernoulli")
    assert not list(tmp_path.iterdir())


def test_a_backslash_that_starts_no_escape_is_kept():
    table = TABLE.assign(f=TABLE.f.replace("a", r"C:\data"))
    assert not gn.glmm(r'y ~ I(f == "C:\data")', table, "bernoulli").dropped_columns


@pytest.mark.parametrize("term", ['I(f == "a" | f == "B")', 'I(f %in% c("a", "B"))'])
def test_a_label_that_no_row_has_is_warned_of(term):
    with pytest.warns(gn.GlmmWarning, match="no row has the label 'B'"):
        result = gn.glmm(f"y ~ {term}", TABLE, "bernoulli")
    assert len(result.predict(TABLE[TABLE.f == "c"])) > 0  # and not again for new rows


def test_dollars_in_labels_are_not_typeset():
    table = TABLE.assign(f=TABLE.f.replace("b", "b $5 to $9"), **{"$g$": TABLE.g})
    small, large = (gn.glmm(f"y ~ {t}(1 | `$g$`)", table, "bernoulli") for t in ("", "f + "))
    check, wald = large.mcmc_check(steps=20), large.wald_test({"f[T.b $5 to $9]": 1})
    profile, anova = large.profile("$g$", [1.0]), gn.anova(small, large)
    for shown in (
        *(large, profile, profile.params, wald, wald.table, check, check.table, anova.round(2)),
        *(large.tidy(), large.vcov, large.confint(), large.ranef().head(), large.path),
    ):
        assert shown._repr_html_().startswith("<div class='tex2jax_ignore mathjax_ignore'")
    assert b"glmm_nb" not in pickle.dumps(anova)
    assert type(gn.glmm("y ~ f", TABLE, "bernoulli").tidy()) is pd.DataFrame
