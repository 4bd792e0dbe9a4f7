import numpy as np
import pytest
from oracles import codes, frame, integrate, seir
from scipy import stats

import kermack as km

SCHOOL = {"N": 763, "I": 1, "prevalence": "in_bed"}


def test_the_stan_case_study(shared):
    given = ("beta~normal(2,1)", "gamma~normal(0.4,0.5)", "overdispersion~exponential(5)")
    path = shared / "outbreaks/boarding_school_1978.csv"
    options = {**SCHOOL, "start": "1978-01-21", "method": "bayes"}
    fits = [km.fit("sir", path, *given, **options, seed=seed) for seed in range(1, 5)]
    for name, published in {
        "beta": (1.74, 1.64, 1.85),
        "gamma": (0.54, 0.46, 0.64),
        "R0": (3.22, 2.74, 3.84),
    }.items():
        found = [fit.parameters.get(name) or fit.derived[name] for fit in fits]
        pooled = np.mean([(one.mean, one.lower, one.upper) for one in found], axis=0)
        assert pooled == pytest.approx(published, rel=0.012)
        assert all(one.ess > 1000 and one.rhat < 1.01 for one in found)
    assert not any(codes(fit) for fit in fits)


def test_a_posterior_with_a_prior_on_r0_matches_quadrature():
    days, y = np.arange(1.0, 7), np.array([2, 2, 5, 6, 12, 13])
    numbers = np.linspace(0.8, 2.6, 91)
    weights = [
        stats.poisson(seir(0.5 * r, 0.5, 200, 1, np.r_[0, days])[0][1:]).pmf(y).prod()
        for r in numbers
    ]
    weights *= stats.gamma(60, scale=1 / 40).pdf(numbers)
    mean = np.average(numbers, weights=weights)
    options = {
        "N": 200,
        "I": 1,
        "gamma": 0.5,
        "start": 0,
        "noise": "poisson",
        "method": "bayes",
        "seed": 2,
    }
    found = km.fit(
        "sir", frame(days, ill=y), "R0 ~ gamma(60, 40)", prevalence="ill", **options
    ).parameters["R0"]
    assert found.mean == pytest.approx(mean, abs=4 * found.sd / found.ess**0.5)
    assert found.sd == pytest.approx(
        np.average((numbers - mean) ** 2, weights=weights) ** 0.5, rel=0.05
    )


def test_the_seed_fixes_the_draws_for_any_number_of_workers():
    ill = np.random.default_rng(0).poisson(seir(0.2, 0.1, 1e4, 10, np.arange(160.0))[0])
    options = {
        "N": 1e4,
        "I": 10,
        "gamma": 0.1,
        "prevalence": "ill",
        "noise": "poisson",
        "method": "bayes",
    }
    one, two, other = (
        km.fit("sir", frame(range(160), ill=ill), **options, seed=s, workers=k)
        for s, k in ((5, 1), (5, 3), (6, 1))
    )
    assert one.draws.equals(two.draws)
    assert not one.draws.equals(other.draws)
    assert one.posterior["beta"].shape == (4, len(one.draws) / 4)
    assert one.to_dict()["priors"]["beta"].endswith("by default")


def test_a_posterior_that_repeats_its_prior_is_named():
    fit = km.fit(
        "sirs", "boarding-school", "omega ~ lognormal(-12, 0.5)", **SCHOOL, method="bayes", seed=1
    )
    assert [w.message.split()[3] for w in fit.warnings if w.code == "repeats-prior"] == ["omega"]


def test_a_sampler_at_its_cap_says_so(monkeypatch):
    monkeypatch.setattr("kermack.inference.estimation.sampler._ROUNDS", (2,))
    assert "not-converged" in codes(
        km.fit("sir", "boarding-school", **SCHOOL, method="bayes", seed=1)
    )


def test_the_tail_of_a_ridge_is_reached():
    cases = np.array([2, 2, 6, 8, 17, 22])
    growth, gamma = np.meshgrid(np.linspace(0.2, 1.2, 120), np.linspace(0.001, 2, 1000))
    beta = growth + gamma

    def slopes(t, y):
        s, ill = y.reshape(2, *beta.shape)
        return np.ravel([-beta * s * ill / 300, beta * s * ill / 300 - gamma * ill])

    solved = integrate(slopes, np.repeat([299.0, 1.0], beta.size), np.arange(7.0), rtol=1e-7)
    likely = stats.poisson.logpmf(cases[:, None], solved[1:, beta.size :]).sum(axis=0)
    weights = np.exp(likely.reshape(beta.shape) - 4 * gamma) * stats.norm.pdf(beta, 1, 0.5)
    below = np.cumsum(weights.sum(axis=1)) / weights.sum()
    stated = "beta ~ normal(1, 0.5)", "gamma ~ exponential(4)"
    options = {"N": 300, "I": 1, "start": 0, "prevalence": "ill", "noise": "poisson"}
    fit = km.fit("sir", frame(range(1, 7), ill=cases), *stated, **options, method="bayes", seed=1)
    ends = fit.parameters["gamma"].lower, fit.parameters["gamma"].upper
    assert np.interp(ends, gamma[:, 0] + 0.001, below) == pytest.approx([0.025, 0.975], abs=0.007)
