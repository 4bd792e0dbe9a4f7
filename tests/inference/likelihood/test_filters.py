"""The likelihoods with chance, against exact values."""

import numpy as np
import pandas as pd
import pytest
from filtering import AT_THE_TOP, CONSETT, KNOWN
from oracles import forward_algorithm
from samples import FORTY, SCHOOL, SMALL_OUTBREAK, matrix
from scipy import stats

import kermack as km

COUNTS = [0, 1, 2, 1, 2, 0, 1, 0]
DAYS = pd.DataFrame({"day": range(1, 9), "cases": COUNTS})
HALF_SEEN = {"incidence": "cases", "noise": "binomial", "reporting": 0.7, "dynamics": "gillespie"}


def agrees(fit, exact):
    error = fit.to_dict()["likelihood"]["standard_error"]
    return error < 0.15 and abs(fit.log_likelihood - exact) < 4 * error + 0.005


def seen(count, true):
    return stats.binom.pmf(count, true, 0.7)


@pytest.mark.parametrize(
    ("options", "exact"),
    [
        ({"incidence": "exact", "noise": "none"}, -38.952159),
        ({"incidence": "binomial", "noise": "binomial", "reporting": 0.6}, -36.748227),
        ({"incidence": "exact", "noise": "none", "dynamics": "binomial", "step": 0.25}, -39.244677),
    ],
)
def test_a_small_outbreak(options, exact):
    given = FORTY | {"beta": 0.625, "gamma": 0.25} | options
    assert agrees(km.fit("sir", SMALL_OUTBREAK, **given, likelihood="particle"), exact)
    approximate = km.fit("sir", SMALL_OUTBREAK, **given, likelihood="linear-noise")
    assert approximate.log_likelihood == pytest.approx(exact, abs=0.5)


def test_the_boarding_school_and_consett():
    steps = {"dynamics": "binomial", "step": 0.1, "noise": "poisson", "particles": 1000}
    assert agrees(
        km.fit("sir", "boarding-school", **SCHOOL, **steps, beta=1.9, gamma=0.5), -56.921476
    )
    assert agrees(km.fit("sir", CONSETT, **KNOWN, **AT_THE_TOP, particles=1000), -104.35)


def test_eyam_with_two_exact_series(shared):
    given = {"N": 261, "I": 7, "time_unit": "month", "beta": 0.019602, "gamma": 3.20384}
    given |= {"dynamics": "gillespie", "prevalence": ["S", "I"], "noise": "none"}
    fit = km.fit(
        "sir-mass-action", shared / "outbreaks/eyam_plague_1666.csv", **given, particles=15000
    )
    assert agrees(fit, -40.51799)


def test_a_latent_stage_a_schedule_a_transfer_and_a_missing_row():
    def events(state, day):
        s, e, i, new = state
        yield (1.5 if day < 4 else 0.5) * s * i / 14, (s - 1, e + 1, i, new)
        yield e, (s, e - 1, i + 1, new + 1)
        yield 0.3 * i, (s, e, i - 1, new)

    def at_midnight(state, day):
        return [(1.0, (max(state[0] - 3, 0), *state[1:]) if day == 1 else state)]

    def density(count, true):
        return np.ones(len(true)) if np.isnan(count) else seen(count, true)

    counts = [*COUNTS[:3], np.nan, *COUNTS[4:]]
    exact = forward_algorithm((12, 0, 2, 0), events, counts, density, at_midnight)
    lines = "beta = 1.5, 0.5 from 4", "S -> R by 3 on 2"
    given = {"N": 14, "I": 2, "sigma": 1, "gamma": 0.3, **HALF_SEEN}
    data = DAYS.assign(cases=counts)
    assert agrees(km.fit("seir", data, *lines, **given, particles=4000), exact)
    assert not agrees(km.fit("seir", data, lines[0], **given, particles=4000), exact)
    approximate = km.fit("seir", data, *lines, **given, likelihood="linear-noise")
    assert approximate.log_likelihood == pytest.approx(exact, abs=0.4)


def test_stages_and_imported_cases():
    def events(state, day):
        s, first, second, new = state
        yield 0.9 * s * (first + second) / 14 + 0.02 * s, (s - 1, first + 1, second, new + 1)
        yield 0.8 * first, (s, first - 1, second + 1, new)
        yield 0.8 * second, (s, first, second - 1, new)

    exact = forward_algorithm((13, 1, 0, 0), events, COUNTS, seen)
    text = "infection: S -> I at beta * S * I / N + 0.02 * S\nI -> R at 0.4 * I\nI.stages = 2"
    given = HALF_SEEN | {"N": 14, "I": 1, "beta": 0.9, "incidence": "cases=infection"}
    assert agrees(km.fit(text, DAYS, **given, particles=4000), exact)


def test_groups():
    contacts, people = np.array([[3.0, 1.0], [1.0, 2.0]]), np.array([7, 7])

    def events(state, day):
        a, b, x, y, new = state
        first, second = 0.25 * contacts @ [x / 7, y / 7]
        yield first * a, (a - 1, b, x + 1, y, new + 1)
        yield second * b, (a, b - 1, x, y + 1, new + 1)
        yield 0.4 * x, (a, b, x - 1, y, new)
        yield 0.4 * y, (a, b, x, y - 1, new)

    exact = forward_algorithm((6, 7, 1, 0, 0), events, COUNTS, seen)
    given = {"I": [1, 0], "beta": 0.25, "gamma": 0.4, **HALF_SEEN}
    given["contact_matrix"] = matrix(contacts, people, ("young", "old"))
    assert agrees(km.fit("sir", DAYS, **given, particles=4000), exact)
    approximate = km.fit("sir", DAYS, **given, likelihood="linear-noise")
    assert approximate.log_likelihood == pytest.approx(exact, abs=0.4)


@pytest.mark.parametrize(
    "dynamics", [{"dynamics": "gillespie"}, {"dynamics": "binomial", "step": 0.5}]
)
def test_the_approximation_has_the_moments_of_pure_decay(dynamics):
    """Those who are left are binomial, which is the one case that the filter has exactly."""
    data = pd.DataFrame({"day": [0, 1, 3], "ill": [500, 300, 115]})
    fit = km.fit(
        "I -> R at 0.5 * I",
        data,
        I=500,
        prevalence="ill=I",
        noise="none",
        likelihood="linear-noise",
        **dynamics,
    )
    exact = stats.binom.logpmf([300, 115], [500, 300], np.exp([-0.5, -1.0])).sum()
    assert fit.log_likelihood == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("noise", ["normal", "lognormal", "negbin"])
def test_the_two_filters_agree_where_counts_are_large(noise):
    run = km.simulate(
        "sir", N=5000, I=200, beta=0.5, gamma=0.2, until=12, dynamics="gillespie", seed=1
    )
    data = pd.DataFrame(
        {"day": run.table["time"], "ill": run.table["I"], "all": 5000 - run.table["S"]}
    )
    spread = {
        "normal": {"noise_sd": 30},
        "lognormal": {"noise_sd": 0.1},
        "negbin": {"overdispersion": 0.01},
    }
    given = {"N": 5000, "I": 200, "beta": 0.5, "gamma": 0.2, "noise": noise, **spread[noise]}
    given |= {"prevalence": "ill", "cumulative": "all", "dynamics": "gillespie"}
    exact = km.fit("sir", data, **given, particles=300).log_likelihood
    assert km.fit("sir", data, **given, likelihood="linear-noise").log_likelihood == pytest.approx(
        exact, abs=0.4
    )
