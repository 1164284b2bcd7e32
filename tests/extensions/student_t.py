"""Student's t: a family with two parameters, written as a file of `core/families/` would be."""

import numpy as np

from glmm_nb.core import jets
from glmm_nb.core.families.density import Density, Parameter


class StudentT(Density):
    """aux is the log of the squared scale, and then -log(df)."""

    name = "student_t"
    title = "Student's t"
    takes = "measurements"
    links = ("identity",)
    concave = False
    parameters = (Parameter("squared scale", 1), Parameter("df", -1, role="shape"))

    def formula(self, eta, y, trials, *aux):
        df, gap = jets.exp(-aux[1]), eta - y
        normaliser = jets.log_gamma((df + 1) * 0.5) - jets.log_gamma(df * 0.5)
        kernel = (df + 1) * jets.log(gap * gap * jets.exp(aux[1] - aux[0]) + 1)
        return normaliser + (aux[1] - aux[0] - kernel - np.log(np.pi)) * 0.5

    def mean(self, eta):
        return eta

    def response_variance(self, eta, trials):
        df = np.exp(-self.aux[1])
        return np.where(df > 2, np.exp(self.aux[0]) * df / (df - 2), np.inf)

    def sample(self, eta, trials, rng):
        return eta + np.exp(self.aux[0] / 2) * rng.standard_t(np.exp(-self.aux[1]))

    def link_of(self, y):
        return y

    def usual(self, y, trials, eta):
        return [np.log(np.mean((y - eta) ** 2)), -np.log(8)]
