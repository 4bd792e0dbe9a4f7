import json
from pathlib import Path

import numpy as np
import pytest
from oracles import codes, frame, integrate, seir
from scipy import stats

import kermack as km
from kermack.inference import convergence, priors
from kermack.language.statements import Prior

SCHOOL = {"N": 763, "I": 1, "prevalence": "in_bed"}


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
    monkeypatch.setattr("kermack.inference.sampler._ROUNDS", (2,))
    assert "not-converged" in codes(
        km.fit("sir", "boarding-school", **SCHOOL, method="bayes", seed=1)
    )


def test_convergence_is_judged_as_theory_says():
    noise = np.random.default_rng(0).standard_normal((4, 20_000))
    from scipy.signal import lfilter

    sticky = lfilter([1], [1, -0.8], noise)
    assert convergence.effective_size(sticky) == pytest.approx(noise.size * 0.2 / 1.8, rel=0.1)
    assert convergence.rhat(noise) < 1.001
    for apart in (noise + np.array([[0], [0], [0], [0.5]]), noise * [[1], [1], [1], [2]]):
        assert convergence.rhat(apart) > 1.01


@pytest.mark.parametrize("method", ["mle", "bayes"])
def test_a_saved_fit_opens_whole_and_serves_as_a_model(tmp_path, method):
    path = tmp_path / "fit.json"
    fit = km.fit(
        "seir",
        "boarding-school",
        N=763,
        sigma=2,
        prevalence="in_bed",
        method=method,
        seed=3,
        save=path,
    )
    loaded = km.load(path)
    assert loaded.to_dict() == fit.to_dict()
    assert loaded.fitted["expected"].tolist() == pytest.approx(fit.fitted["expected"].tolist())
    assert km.analyze(path).to_dict()["R0"] == pytest.approx(fit.derived["R0"].estimate, rel=0.02)
    if method == "bayes":
        assert loaded.draws.to_numpy() == pytest.approx(fit.draws.to_numpy())


def test_a_file_of_format_version_1_opens():
    fit = km.load(Path(__file__).parent / "released" / "fits" / "plain.json")
    assert fit.derived["R0"].estimate == pytest.approx(3.2197, abs=1e-4)
    assert fit.fitted["expected"].max() == pytest.approx(244.6, abs=1)
    assert km.forecast(fit, ahead=1).times == [15]


def test_a_newer_or_damaged_file_is_refused(write):
    text = (Path(__file__).parent / "released" / "fits" / "plain.json").read_text()
    for content, message in [
        (json.dumps(json.loads(text) | {"version": 99}), "Upgrade Kermack"),
        (text[:500], "damaged"),
        (text.replace("296", "297", 1), "damaged"),
        ('{"R0": 2}', "not a saved fit"),
    ]:
        with pytest.raises(km.InputError, match=message):
            km.load(write(content, "fit.json"))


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
