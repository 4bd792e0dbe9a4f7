import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from oracles import shown

import kermack as km
from kermack import theory

TABLE = [
    ((0.001, 0.5, 950, 50), "1.9 179.073056914 5.17190887 186.806995905"),
    ((0.00246, 0.5, 738, 25), "3.63096 297.655065829 3.23936407 18.9795735903"),
    ((0.01, 0.3, 90, 10), "3.00000 37.04163134 4.24428219 3.62275520967"),
    ((0.01, 0.9, 90, 10), "1.00000 10.0000000 0.00000000 53.9614935476"),
    ((0.1, 0.3, 90, 10), "30.0000 86.796407855 0.59658430 3.00441401583e-13"),
    ((0.47, 0.33, 0.999, 0.001), "1.42281818 0.0502743655951 38.7319925 0.468829577799"),
    ((0.62, 0.09, 0.999, 0.001), "6.882 0.574835745704 16.7330141 0.00102524198523"),
]


@pytest.mark.parametrize(("values", "figures"), TABLE)
def test_the_reference_table(values, figures):
    beta, gamma, s0, i0 = values
    found = km.analyze("sir-mass-action", S=s0, I=i0, beta=beta, gamma=gamma)
    assert [found.R_effective, found.peak.size, found.peak.time, found.final["S"]] == [
        *map(shown, figures.split())
    ]
    assert found.epidemic == (float(figures.split()[0]) > 1)


def exact(s0, i0, p):
    """The peak, its time in infectious periods, S∞ and the total, at 50 digits."""
    with mp.workdps(50):
        s0, i0, p = map(mp.mpf, (s0, i0, p))
        last = -p * mp.lambertw(-s0 / p * mp.exp(-(s0 + i0) / p)).real
        if s0 <= p:
            return [float(x) for x in (i0, 0, last, i0 + s0 - last)]
        edges = [0, *(mp.log(s0 / p) * mp.mpf(10) ** -k for k in range(24, -1, -1))]
        time = mp.quad(
            lambda z: p / (i0 + s0 * (1 - mp.exp(-z)) - p * z),
            edges,
            method="gauss-legendre",
            maxdegree=4,
        )
        return [float(x) for x in (s0 + i0 - p + p * mp.log(p / s0), time, last, i0 + s0 - last)]


def cases():
    rng = np.random.default_rng(3)
    for _ in range(12):
        s0 = 10 ** rng.uniform(0, 9)
        yield s0, s0 * 10 ** rng.uniform(-9, 0), s0 / 10 ** rng.uniform(-1, 2)
    for number in (1 - 1e-9, 1, 1 + 1e-9, 1 + 1e-5, 600, 1000):
        yield 1e9, 1, 1e9 / number
        yield 1, 1e-20, 1 / number


@pytest.mark.parametrize(("s0", "i0", "p"), list(cases()))
def test_closed_forms_match_mpmath(s0, i0, p):
    start = {"S0": s0, "I0": i0, "threshold": p}
    found = [
        theory.peak_size(**start),
        theory.peak_time(**start, gamma=1),
        theory.final_size(**start),
        theory.total_infected(**start),
    ]
    assert found == pytest.approx(exact(s0, i0, p), rel=1e-10, abs=0)
    assert theory.final_size_lower_bound(**start) <= found[2] * (1 + 1e-12)


def test_functions_take_arrays_and_agree_with_the_engine():
    run = km.simulate("sir", N=1000, I=5, R=195, beta=0.6, gamma=0.2, until=60, tolerance=1e-12)
    (s, i, r), p = run.values[:, :3].T, theory.threshold(beta=0.6, gamma=0.2, N=1000)
    assert np.ptp(theory.conserved_quantity(S=s, I=i, threshold=p)) < 1e-7
    assert theory.phase_curve(S=s, S0=800, I0=5, threshold=p) == pytest.approx(i, abs=1e-7)
    assert theory.susceptible_given_removed(
        R=r, S0=800, threshold=p, R_initial=195
    ) == pytest.approx(s)
    grid = theory.peak_time(S0=[[800], [100]], I0=5, threshold=[p, 2 * p], gamma=0.2)
    assert grid[:, 0] == pytest.approx([i.argmax(), 0], abs=0.5)


def test_beta_from_the_schools_final_size():
    beta = theory.beta_from_final_size(S0=738, I0=25, S_final=19, gamma=0.5)
    p = theory.threshold(beta=beta, gamma=0.5)
    assert [beta, p, theory.peak_size(S0=738, I0=25, threshold=p)] == [
        *map(shown, ("0.00245934465", "203.306", "297.585"))
    ]


def test_bisection_closes_in_on_the_final_size():
    steps = theory.final_size_by_bisection(S0=950, I0=50, threshold=500, tolerance=1e-9)
    assert steps[:2] == [(0, 950, 475), (0, 475, 237.5)]
    assert all(
        step.low <= 186.806995905 + 1e-9 and step.high >= 186.806995905 - 1e-9 for step in steps
    )
    assert steps[-1].middle == pytest.approx(186.806995905, abs=2e-9)


def test_the_approximations_hold_near_the_threshold():
    start = {"S0": 1e6, "I0": 1e-2, "threshold": 0.995e6}
    total, curve = theory.total_infected(**start), theory.removal_curve(**start, gamma=2)
    assert theory.removed_near_threshold(S0=1e6, threshold=0.995e6) == pytest.approx(
        total, rel=0.005
    )
    assert theory.removed_by_excess(S0=1e6, threshold=0.995e6) == pytest.approx(total, rel=0.005)
    assert curve(0) == pytest.approx(2e-2)
    assert curve.a == pytest.approx(2 * theory.peak_size(**start), rel=0.005)
    assert curve.phi / curve.w == pytest.approx(theory.peak_time(**start, gamma=2), rel=0.005)


def test_the_small_formulas():
    assert theory.herd_immunity(R0=[0.5, 4]).tolist() == [0, 0.75]
    assert theory.contact_number(N=1000, threshold=250) == 4
    assert theory.beta_from_contacts(contacts=10, probability=0.05, N=100) == pytest.approx(0.005)
    assert theory.infectious_period_survival(t=5, gamma=0.2) == pytest.approx(np.exp(-1))
    assert theory.infectious_period_density(t=0, gamma=0.2) == 0.2
    with pytest.raises(km.InputError, match="I0 must be"):
        theory.final_size(S0=1, I0=-1, threshold=1)


def test_the_bombay_curve(shared):
    plague = pd.read_csv(shared / "outbreaks/bombay_plague_1906.csv")
    curve = theory.fit_removal_curve(t=plague["week"], deaths=plague["mort"])
    assert list(curve) == [*map(shown, ("874.755", "0.19359", "3.37206"))]
