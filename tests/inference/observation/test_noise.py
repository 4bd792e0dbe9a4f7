import numpy as np
import pytest
from oracles import seir
from samples import SCHOOL
from scipy import stats

import kermack as km


@pytest.mark.parametrize("noise", ["negbin", "poisson", "normal", "lognormal"])
def test_likelihoods_match_scipy_stats(noise):
    fit = km.fit("sir", "boarding-school", **SCHOOL, noise=noise)
    value = {name: one.estimate for name, one in fit.parameters.items()}
    days, y = km.read("boarding-school").table.to_numpy(float).T
    mean = seir(value["beta"], value["gamma"], 763, 1, days)[0]
    size, sd = 1 / value.get("overdispersion", 1), value.get("noise_sd", 1)
    density = {
        "negbin": stats.nbinom(size, size / (size + mean)).logpmf,
        "poisson": stats.poisson(mean).logpmf,
        "normal": stats.norm(mean, sd).logpdf,
        "lognormal": stats.lognorm(sd, scale=mean).logpdf,
    }[noise]
    assert fit.log_likelihood == pytest.approx(density(y).sum(), abs=1e-5)


def test_the_negative_binomial_is_exact_for_any_size():
    from kermack.inference.observation.noise import NegativeBinomial

    y, mean = np.array([0, 1, 7, 300, 1e5]), np.array([0.5, 2, 5, 280, 1.01e5])
    for spread in (30, 1, 0.09, 0.08, 1e-3):
        exact = stats.nbinom(1 / spread, 1 / (1 + spread * mean)).logpmf(y)
        assert NegativeBinomial(y).log_density(np.log(mean), np.array([spread])) == pytest.approx(
            exact, abs=1e-8
        )
    assert NegativeBinomial(y).log_density(np.log(mean), np.zeros(1)) == pytest.approx(
        stats.poisson(mean).logpmf(y)
    )
