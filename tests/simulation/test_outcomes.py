import numpy as np
import pytest
from samples import VALLEY, matrix

import kermack as km

SIRD = km.model("sird", N=1e5, I=10, beta=0.5, gamma=0.15, mu=0.01)


def test_deaths_are_shown_unasked_and_more_is_called_more():
    found = km.scenarios(SIRD, scenario="treatment: mu = mu/2")
    table = found.table
    assert table["deaths"].tolist() == pytest.approx(table["total_infected"] * [1 / 16, 1 / 31])
    assert table["deaths_averted"][1] == pytest.approx(-np.diff(table["deaths"])[0])
    text = " ".join(repr(found).split())
    assert "more infections" in text and "fewer deaths" in text and " -" not in text
    assert (
        "deaths"
        not in km.sweep("sir-vital", N=99, beta=1, gamma=0.5, range="mu=0.01..0.1").outcomes
    )


@pytest.mark.parametrize(
    "lines", [(), ("beta = 0.5, 0.1 from 21.37",), ("beta = 0.5, 0.1 when I > 5000",)]
)
def test_named_outcomes_are_those_of_a_fine_run(lines):
    outcome = {
        "beds": "peak(0.05 * I)",
        "mixed": "peak(I + 0.1 * R)",
        "share": "peak(I / N)",
        "left": "final(S)",
        "cost": "total(2 * recovery + death)",
    }
    row = km.scenarios(
        SIRD, *lines, scenario="same: mu = mu", outcome=outcome, until=60
    ).table.iloc[0]
    run = km.simulate(SIRD, *lines, until=60, every=1e-4).table
    exact = [
        0.05 * run.I.max(),
        (run.I + 0.1 * run.R).max(),
        (run.I / (1e5 - run.D)).max(),
        run.S.iloc[-1],
        (2 * run.recovery + run.death).sum(),
    ]
    assert row[list(outcome)].tolist() == pytest.approx(exact, rel=5e-5)


def test_outcomes_of_groups():
    outcome = ["young=final(R[young])", "dead=total(ifr * recovery)", "most=peak(I / N)"]
    model = km.model(
        "sir",
        "recovery: I -> R at gamma * I + 0 * ifr * I",
        contact_matrix=matrix(),
        I=5,
        R0=2,
        gamma=0.2,
        ifr=[0, 0, 0.1],
    )
    found = km.sweep(model, range={"gamma": [0.2, 0.21]}, outcome=outcome).outcomes
    exact = km.analyze(model)
    totals, people = (
        [one[key] for one in exact.groups.values()] for key in ("total_infected", "population")
    )
    assert [found[key][0] for key in ("young", "dead", "most")] == pytest.approx(
        [totals[0], 0.1 * totals[2], exact.peak.size / sum(people)], rel=1e-6
    )


@pytest.mark.parametrize("dynamics", ["ode", "gillespie"])
def test_outcomes_from_a_fit_have_intervals(dynamics):
    fit = km.fit(
        "sird",
        "boarding-school",
        N=763,
        I=1,
        mu=0.02,
        prevalence="in_bed",
        through=9,
        dynamics=dynamics,
        **({"likelihood": "linear-noise"} if dynamics != "ode" else {}),
    )
    row = km.scenarios(fit, scenario="care: mu = mu / 4", outcome="well=final(R)").table.iloc[1]
    assert 0 < row["deaths_averted_lower"] < row["deaths_averted"] < row["deaths_averted_upper"]
    assert row["well_lower"] < row["well"] < row["well_upper"] < 763


@pytest.mark.parametrize(
    "text",
    ["peak(I)", "x=2 * peak(I)", "x=peak(I) + peak(R)", "x=total(I)", "x=peak(J)", "R0=final(S)"],
)
def test_an_outcome_that_is_none_is_refused(text):
    with pytest.raises(km.InputError):
        km.sweep(SIRD, range="beta=0.3..0.5", outcome=text)


def test_sobol_indices_are_those_of_a_ratio():
    """R0 = beta / gamma is a product of independent factors, whose indices have a closed form."""
    ranges = {"beta": (0.2, 0.6), "gamma": (0.1, 0.3), "I": (1, 10)}
    found = km.sweep("sir", N=1e4, range=ranges, sensitivity=True, points=1024)
    means, squares = np.array([0.4, np.log(3) / 0.2]), np.array([0.16 + 0.16 / 12, 1 / 0.03])
    first = (squares - means**2) * means[::-1] ** 2 / (squares.prod() - means.prod() ** 2)
    indices = found.to_dict()["sensitivity"]["R0"]
    for name, alone, other in zip(("beta", "gamma"), first, first[::-1], strict=True):
        own = indices[name]
        assert (own["first"], own["total"]) == pytest.approx((alone, 1 - other), abs=0.01)
        assert own["first_lower"] < alone < own["first_upper"]
    assert indices["I"]["total"] < 1e-9 and len(found.plot().axes) == 4


def test_a_model_keeps_its_own_sensitivity_and_outcome():
    model = "S -> I at sensitivity * S * I / N\nI -> R at outcome * I"
    found = km.sweep(model, N=100, sensitivity=1, outcome=0.5, range={"I": [1, 2]})
    assert found.outcomes["R0"] == pytest.approx([2, 2])


def test_an_outcome_takes_a_factor_that_the_fit_estimated():
    series = ["cases", "deaths=fatality * onset"]
    seir = km.model("seir", N=4e5, sigma=1 / 3, gamma=1 / 5)
    fit = km.fit(seir, VALLEY, "beta = b0, b1 from cut", incidence=series, delay="deaths=14,6")
    outcome = ["dead=total(fatality * onset)", "ill=total(onset)"]
    row = km.scenarios(fit, scenario="sooner: cut = cut - 7", outcome=outcome).table.iloc[1]
    assert row["dead"] == pytest.approx(row["ill"] * fit.parameters["fatality"].estimate)
    assert row["dead_upper"] / row["dead"] > 1.1 * row["ill_upper"] / row["ill"]
