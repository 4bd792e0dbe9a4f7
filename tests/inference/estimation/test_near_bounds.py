import numpy as np
import pandas as pd
import pytest
from oracles import codes
from scipy import stats

import kermack as km


@pytest.mark.parametrize("others", [0, 9])
@pytest.mark.parametrize("share", [0.999, 0.99999, 0.9999999])
def test_a_share_near_its_bound_is_found_with_its_interval(share, others):
    rng = np.random.default_rng(2)
    new = km.simulate("seir", N=1e8, I=1000, beta=0.6, sigma=0.3, gamma=0.2, until=90)["infection"]
    factors = {"a": share, "b": 1 - share} | {
        f"c{k}": rng.uniform(1e-3, 1e-2) for k in range(others)
    }
    data = pd.DataFrame({name: rng.poisson(f * new[1:]) for name, f in factors.items()})
    truth = sum(stats.poisson.logpmf(data[name], f * new[1:]).sum() for name, f in factors.items())
    series = {name: f"f_{name} * infection" for name in factors}
    series |= {"a": "p * infection", "b": "(1 - p) * infection"}
    fit = km.fit(
        "seir",
        data.assign(day=range(1, 91)),
        N=1e8,
        I=1000,
        incidence=series,
        noise="poisson",
        no_verdict=True,
    )
    rare, everybody, found = data["b"].sum(), data[["a", "b"]].sum(axis=None), fit.parameters["p"]
    assert fit.log_likelihood > truth and not {"at-bound", "not-converged"} & set(codes(fit))
    assert 1 - found.estimate == pytest.approx(rare / everybody, rel=1e-3)
    exact = stats.beta.interval(0.95, rare + 0.5, everybody - rare + 0.5)
    assert (1 - found.upper, 1 - found.lower) == pytest.approx(exact, rel=0.6 / rare**0.5)


def test_a_flat_valley_is_followed_to_its_top():
    """In the growth phase the counts tell beta - gamma, and gamma hardly at all."""
    means = km.simulate("sir", N=1e7, I=100, beta=0.5, gamma=0.2, until=22)["infection"][1:]
    counts = np.random.default_rng(1).poisson(means)
    given = {"N": 1e7, "incidence": "n", "noise": "poisson", "no_verdict": True}
    data = pd.DataFrame({"day": range(1, 23), "n": counts})
    held = [km.fit("sir", data, gamma=g, **given).log_likelihood for g in (0.01, 0.1, 0.3, 1, 3)]
    assert km.fit("sir", data, **given).log_likelihood > max(held) - 1e-4


def test_the_posterior_goes_to_arviz():
    arviz = pytest.importorskip("arviz")
    fit = km.fit("sir", "boarding-school", N=763, I=1, prevalence="in_bed", method="bayes", seed=1)
    found = fit.to_arviz()
    assert float(found.posterior["R0"].median()) == pytest.approx(
        fit.derived["R0"].estimate, rel=0.01
    )
    assert float(arviz.rhat(found)["beta"]) < 1.05
