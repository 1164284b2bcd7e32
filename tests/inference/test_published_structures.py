"""Published analyses from several fields, against metafor, nlme and exact integrals."""

import pickle

import numpy as np
import pytest
from cases import reference, structure_fit

CASES = reference("structures")


@pytest.mark.parametrize("name", CASES)
def test_the_fit_is_the_reference_with_no_warning(name):
    fit, case = structure_fit(name), CASES[name]
    assert fit.warnings == ()
    assert (np.abs(fit.coef - case["coef"]) <= 0.04 * np.array(case["se"])).all()
    np.testing.assert_allclose(fit.se[fit.coef.index], case["se"], rtol=0.03)
    if "loglik" in case:
        assert fit.loglik == pytest.approx(case["loglik"], abs=0.05)
    wanted = [*case.get("variances", ()), *([case["rho"]] if "rho" in case else ())]
    names = fit.varcomps.index[: len(wanted)]
    assert (np.abs(fit.varcomps[names] - wanted) <= 0.04 * fit.se[names]).all()


@pytest.mark.parametrize("name", CASES)
def test_it_is_stored_whole(name):
    fit = structure_fit(name)
    again = pickle.loads(pickle.dumps(fit))
    assert str(again) == str(fit)
    assert again.loglik_at(again.params) == pytest.approx(fit.loglik, abs=1e-4)


@pytest.mark.parametrize("name", ["mastitis", "lip_cancer"])
def test_laplace_gives_the_references_approximation(name):
    fit = structure_fit(name).update(method="laplace")
    assert fit.loglik == pytest.approx(CASES[name]["laplace_loglik"], abs=0.002)
