import numpy as np
import pytest
from oracles import seir
from samples import SCHOOL
from scipy import optimize, stats

import kermack as km


def test_a_least_squares_interval_is_that_of_the_f_test():
    fit = km.fit("sir", "boarding-school", **SCHOOL, method="ls")
    days, y = km.read("boarding-school").table.to_numpy(float).T
    for number in (fit.derived["R0"].lower, fit.derived["R0"].upper):
        least = optimize.minimize_scalar(
            lambda g, r=number: ((seir(r * g, g, 763, 1, days)[0] - y) ** 2).sum(), (0.4, 0.5)
        ).fun
        assert 11 * (least / fit.sum_of_squares - 1) == pytest.approx(
            stats.f(1, 11).ppf(0.95), rel=2e-3
        )


def test_the_peak_time_of_a_discrete_fit_has_an_interval():
    peak = km.fit("sir", "boarding-school", **SCHOOL, dynamics="discrete", step=0.1).derived[
        "peak_time"
    ]
    assert peak.lower < peak.estimate - 0.2 < peak.estimate + 0.2 < peak.upper


def test_the_interval_of_a_peak_that_moves_from_step_to_step():
    data = km.read("boarding-school").table
    beta, gamma = np.meshgrid(np.linspace(2.1, 2.65, 160), np.linspace(0.37, 0.47, 160))
    s, ill = 762.0, [np.ones(beta.shape)]
    for _ in range(14):
        new = np.minimum(s, beta * s * ill[-1] / 763)
        s = s - new
        ill.append((1 - gamma) * ill[-1] + new)
    means, counts = np.stack(ill, axis=-1)[..., data["time"]], data["in_bed"].to_numpy()
    sizes = np.geomspace(4, 40, 16)
    best = np.max([stats.nbinom.logpmf(counts, k, k / (k + means)).sum(-1) for k in sizes], axis=0)
    peaks = np.max(ill, axis=0)[best > best.max() - stats.chi2.ppf(0.95, 1) / 2]
    found = km.fit("sir", "boarding-school", **SCHOOL, dynamics="discrete").derived["peak_size"]
    assert (found.lower, found.upper) == pytest.approx((peaks.min(), peaks.max()), rel=3e-3)


def test_an_unknown_that_ends_at_zero_still_widens_the_other_intervals():
    data = km.read("boarding-school").table
    fit = km.fit("sir", "boarding-school", **SCHOOL, estimate="R")
    assert fit.parameters["R"].estimate < 0.01

    def misfit(x, number, immune=60):
        gamma, size = np.exp(x)
        beta = number * gamma * (763 - immune) / 763  # the immune only dilute
        mean = seir(beta, gamma, 763 - immune, 1, data["time"].to_numpy(float))[0]
        return -stats.nbinom.logpmf(data["in_bed"], size, size / (size + mean)).sum()

    inside = optimize.minimize(misfit, np.log([0.5, 10]), (4.0,), "Nelder-Mead").fun
    assert -inside > fit.log_likelihood - stats.chi2.ppf(0.95, 1) / 2
    assert fit.derived["R0"].upper > 4.0
