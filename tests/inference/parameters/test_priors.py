import numpy as np
import pytest
from scipy import stats

from kermack.inference.parameters import priors
from kermack.language.syntax.statements import Prior


@pytest.mark.parametrize(
    ("family", "arguments", "exact"),
    [
        ("normal", (2, 3), stats.norm(2, 3)),
        ("lognormal", (-1, 0.5), stats.lognorm(0.5, scale=np.exp(-1))),
        ("uniform", (0.1, 2), stats.uniform(0.1, 1.9)),
        ("exponential", (5,), stats.expon(scale=0.2)),
        ("gamma", (3, 4), stats.gamma(3, scale=0.25)),
        ("beta", (2, 5), stats.beta(2, 5)),
    ],
)
def test_priors_match_scipy_stats(family, arguments, exact):
    x = np.array([0.15, 0.5, 0.9])
    assert priors.log_density(Prior("x", family, arguments), x) == pytest.approx(exact.logpdf(x))
