import numpy as np
import pytest
from oracles import codes, frame, integrate, shown
from samples import holds
from scipy import stats

import kermack as km


@pytest.mark.parametrize("seed", range(24))
def test_noise_free_outbreaks_are_recovered_unaided(seed):
    from recovery import outbreak, shortfall

    assert shortfall(outbreak(seed)) is None


def test_daily_doses_that_run_out_of_people_are_estimated():
    """The right values are SciPy's, with an event where S reaches 0."""
    cases = [6, 7, 15, 15, 28, 47, 73, 89, 103, 183, 244, 297, 396, 484, 590, 657, 688, 679, 660]
    cases += [620, 524, 395, 310, 232, 209, 142, 109, 93, 54, 30, 23, 15, 1, *[0] * 7]
    model = km.model("sir", "S -> R at v", N=1e4, I=10, gamma=0.1)
    fit = km.fit(model, frame(range(1, 41), cases=cases), incidence="cases", noise="poisson")
    holds(fit, beta="0.5007", v="61.06 56.2 65.9")
    assert (fit.log_likelihood, codes(fit)) == (shown("-121.39"), set())


def test_a_capacity_is_found_at_any_size():
    def slopes(t, y):
        new = 0.4 * y[0] * y[1] / 1e5
        return [-new, new - 0.1 * y[1] - 0.15 * min(y[1], 4000)]

    days = np.arange(0, 120.0, 2)
    mean = integrate(slopes, [1e5 - 10, 10], days, rtol=1e-9)[:, 1]
    ill = np.random.default_rng(1).poisson(mean)
    options = {"N": 1e5, "I": 10, "prevalence": "ill", "noise": "poisson"}
    fit = km.fit("sir", frame(days, ill=ill), "I -> R at r * min(I, c)", **options)
    assert fit.log_likelihood >= stats.poisson.logpmf(ill, mean).sum()
