import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import kermack as km
from kermack.binding.values import bind
from kermack.reproduction.invasion import Invasion


def contacts(count):
    rng, labels = np.random.default_rng(count), [f"g{k}" for k in range(count)]
    matrix = pd.DataFrame(rng.uniform(0, 2 / count, (count, count)), labels, labels)
    return matrix.assign(population=rng.integers(1e3, 1e5, count))


@pytest.mark.parametrize("beta", [0.02, 0.5])
@pytest.mark.parametrize("step", [None, 1.0])
def test_an_invasion_without_its_matrix_is_the_same(beta, step):
    lines = (
        "I.stages = 4",
        "E.stages = 3",
        "-> S at 0.002 * N",
        "S -> at 1e-8 * S * N + 0.001 * S",
    )
    model = km.model("seir", *lines, contact_matrix=contacts(50), beta=beta, sigma=0.2, gamma=0.3)
    bound = bind(model.changed(dynamics="discrete", step=step) if step else model)
    large = bound.basic()
    dense = Invasion(large.system, large.values, large.state, step)
    assert type(large) is not Invasion
    for name in ("reproduction_number", "growth_rate", "proportions", "infectious_period"):
        assert getattr(large, name) == pytest.approx(getattr(dense, name), rel=1e-7, abs=1e-12)


def test_demography_settles_group_by_group():
    lines = ("-> S at 30", "S -> at 0.001 * S", "S -> V at 0.01 * S", "V -> at 0.001 * V")
    given = {"contact_matrix": (matrix := contacts(120)), "beta": 0.5, "gamma": 0.2}
    found = km.analyze("sir", *lines, **given, until=10)
    radius = np.linalg.eigvals(matrix.to_numpy()[:, :-1]).real.max()
    assert (found.R0, found.R_vaccinated) == pytest.approx((2.5 * radius, 2.5 * radius / 11))


@pytest.mark.parametrize(("count", "sigma"), [(37, 0.3), (101, 0.3), (101, 3e4)])
def test_many_groups_run_as_scipy_has_them(count, sigma):
    matrix = contacts(count).to_numpy()
    mixing, people = matrix[:, :-1], matrix[:, -1]

    def slopes(t, y):
        s, e, i = y.reshape(3, -1)
        new = 0.5 * s * (mixing @ (i / people)) / (1 + i[3] / 1e4)
        return np.r_[-new, new - sigma * e, sigma * e - 0.2 * i]

    model = km.model(
        "seir",
        "beta = 0.5 / (1 + I[g3] / 1e4)",
        "I = 0.001 * N",
        contact_matrix=contacts(count),
        sigma=sigma,
        gamma=0.2,
    )
    found = km.simulate(model, until=40, every=40).values[:, -1, 2]
    start = np.r_[0.999 * people, 0 * people, 0.001 * people]
    exact = solve_ivp(slopes, (0, 40), start, "LSODA", rtol=1e-10, atol=1e-9).y[-count:, -1]
    assert found == pytest.approx(exact, rel=1e-5)


def test_too_many_groups_are_refused(write):
    with pytest.raises(km.InputError, match="2,000 groups"):
        km.model("sir", contact_matrix=write((",".join(["1"] * 2010) + "\n") * 3))
