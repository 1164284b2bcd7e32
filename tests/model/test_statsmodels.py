"""What a user of statsmodels would write."""

import pickle

import numpy as np
import pytest
from studies import of_trial, trial

import glmm_nb as gn
from glmm_nb.fit import _STATSMODELS


@pytest.fixture(scope="module")
def families():
    from statsmodels.genmod import families

    return families


@pytest.mark.parametrize(
    ("response", "name", "link"),
    [
        ("count", "Poisson", None),
        ("y", "Gaussian", None),
        ("high", "Binomial", "Probit"),
        ("high", "Binomial", "CLogLog"),
        ("mass", "Gamma", None),
        ("mass", "Gamma", "Log"),
    ],
)
@pytest.mark.filterwarnings("ignore:The InversePower link function")
def test_a_family_object_means_what_it_does_there(families, response, name, link):
    from statsmodels.genmod.generalized_linear_model import GLM

    family = getattr(families, name)(link and getattr(families.links, link)())
    d, formula = trial().assign(high=lambda t: 1 * (t.y > 0)), f"{response} ~ arm"
    fit = gn.glmm(formula, d, family)
    np.testing.assert_allclose(
        fit.coef, GLM.from_formula(formula, d, family=family).fit().params, rtol=1e-3
    )
    assert b"statsmodels" not in pickle.dumps(fit)


def test_they_work_in_update_and_as_a_link_or_a_class(families):
    fit = of_trial("count ~ x + (1 | g)", "poisson")
    assert fit.update(family=families.Poisson).params.equals(fit.params)
    assert fit.update(link=families.links.Log()).params.equals(fit.params)
    with pytest.warns(gn.GlmmWarning, match="here it is estimated"):
        assert "theta" in fit.update(family=families.NegativeBinomial(alpha=0.5)).params
    with pytest.raises(gn.GlmmError, match="'sqrt' is not available"):
        fit.update(family=families.Poisson(families.links.Sqrt()))


@pytest.mark.parametrize("name", _STATSMODELS)
def test_its_names_are_errors_that_give_ours(name):
    fit = of_trial("y ~ x + (1 | g)")
    assert not hasattr(fit, name)
    with pytest.raises(AttributeError, match="statsmodels' name") as caught:
        getattr(fit, name)
    ours = str(caught.value).partition("write fit.")[2].split("(")[0].split("[")[0].rstrip(".")
    assert name == "fit" or hasattr(fit, ours)
