"""Type III tests. Their agreement with lmerTest is in test_small_samples.py."""

import numpy as np
import pytest
from studies import laplace, trial

import glmm_nb as gn


def unbalanced():
    return trial().sample(110, random_state=1).assign(flag=lambda t: t.arm == "trt")


def statistics(fit):
    return fit.term_tests("wald", type=3)["statistic"].to_numpy()


def by_sum_coding(fit):
    """Each term's own coefficients, tested together."""
    names = fit.tidy().query("kind in ('fixed', 'zero')").index
    terms = names.str.replace(r"\[.*?\]", "", regex=True)
    rows = fit.term_tests("wald").index
    return [fit.wald_test([{n: 1} for n in names[terms == term]]).statistic for term in rows]


@pytest.mark.parametrize(
    "terms", ["{a} * {f} * x", "{a} * {f} + {f} * C(k, Sum)", "{a} / {f}", "{f} * poly(x, 2) * {a}"]
)
def test_they_are_the_tests_of_sum_coding_whatever_the_coding(terms):
    def fit(a, f):
        return laplace(f"y ~ {terms.format(a=a, f=f)} + (1 | g)", unbalanced())

    wanted = by_sum_coding(fit("C(arm, Sum)", "C(f, Sum)"))
    for coding in (("arm", "f"), ("C(flag)" if "/" in terms else "flag", "C(f, Helmert)")):
        np.testing.assert_allclose(statistics(fit(*coding)), wanted, rtol=1e-3)


def test_the_zeros_and_an_ordinal_response_have_them_too():
    for response, family, zeros in (("count", "poisson", "~ {} * {}"), ("rating", "ordinal", "")):
        plain, coded = (
            laplace(
                f"{response} ~ {a} * {f} + (1 | g)",
                trial(),
                family,
                zeros=zeros.format(a, f) or None,
            )
            for a, f in (("arm", "C(k)"), ("C(arm, Sum)", "C(k, Sum)"))
        )
        np.testing.assert_allclose(statistics(plain), by_sum_coding(coded), rtol=5e-3)


def test_with_an_empty_cell_they_still_do_not_depend_on_the_coding():
    d = unbalanced().query("not (arm == 'trt' and f == 'a')")
    fits = [laplace(f"y ~ {terms} + (1 | g)", d) for terms in ("arm * f", "flag * C(f, Sum)")]
    np.testing.assert_allclose(*map(statistics, fits), rtol=1e-4)
    table = fits[0].term_tests("wald", type=3)
    assert table["df"].tolist() == [1, 2, 1]
    shared = fits[0].contrasts("arm", at={"f": ["b", "c"]}).iloc[0]
    assert table["statistic"]["arm"] == pytest.approx((shared.estimate / shared.se) ** 2, rel=1e-5)
    assert "have no rows" in table.attrs["caption"]


def test_a_covariate_far_from_zero_is_named_and_does_no_harm():
    fit = laplace("y ~ arm * year + (1 | g)", unbalanced().assign(year=lambda t: 2000 + t.x))
    table = fit.term_tests(type=3)
    assert table["statistic"]["arm"] == pytest.approx(fit.tidy()["z"]["arm[T.trt]"] ** 2)
    assert "interacts with year is tested where that is zero" in table.attrs["caption"]
    with pytest.raises(gn.GlmmError, match="Type III tests are Wald's"):
        fit.term_tests("lrt", type=3)
    with pytest.raises(gn.GlmmError, match="must be 2 or 3"):
        fit.term_tests(type=1)
