"""What each compartment is taken for, on models that are easily misread."""

import re

import numpy as np
import pytest
from oracles import shown
from samples import SCHOOL, case

import kermack as km


def figures(found):
    return found.to_dict() | {"peak": found.peak and found.peak.size}


def holds(found, **expected):
    assert {key: figures(found)[key] for key in expected} == {
        k: shown(v) for k, v in expected.items()
    }


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("share_of_n", {}, {"R0": "2.5000", "peak": "19997", "total_infected": "79253"}),
        ("waning_vaccine", {"beta": 0.5}, {"R0": "2.5000", "herd_immunity": "0.6000"}),
        ("waning_vaccine", {"R0": 2.5}, {"peak": "1084", "R_vaccinated": "1.80"}),
        ("vaccinated_own_I", {"beta": 0.5}, {"R0": "2.5000"}),
        ("tracing_feedback", {}, {"R0": "3.0000", "growth_rate": "0.177"}),
        ("cholera_water", {}, {"total_infected": "6420.65", "peak": "259.3"}),
        ("counter", {}, {"total_infected": "7968.46"}),
        ("spillover", {}, {"attack_rate": "0.797"}),
        ("unpaired", {}, {"R0": "2.0000"}),
        ("false_endemic", {}, {"total_infected": "887556"}),
        ("kribs", {}, {"R0": "5.94", "R_vaccinated": "0.7997"}),
    ],
)
def test_a_model_that_patterns_would_misread(name, given, expected):
    found = km.analyze(case(name), **given)
    holds(found, **expected)
    assert not found.warnings


def test_a_share_of_everybody_drives_nothing():
    found = km.analyze(case("share_of_n"), "jab: S -> V at 0.002 * N * S / (S + R)")
    assert found.roles == {"S": "susceptible", "I": "infectious", "R": "removed", "V": "protected"}


def test_each_host_population_has_its_own_total():
    birds, people = km.analyze(case("spillover")).populations
    assert (birds["attack_rate"], people["total_infected"]) == (shown("0.797"), shown("318"))


def test_a_backward_bifurcation_and_one_strain_alone():
    assert any("backward bifurcation" in note for note in km.analyze(case("kribs")).notes)
    states = [list(one.state.values()) for one in km.analyze(case("two_strains")).equilibria]
    assert pytest.approx([0.8, 0.2, 0]) in states and pytest.approx([0.25, 0, 0.75]) in states


def test_imported_cases_are_left_out_of_r0():
    lines = "S -> E at seed", "seed = 2, 0 from 28"
    found = km.analyze("seir", *lines, N=1e6, R0=2.5, sigma=1 / 4, gamma=0.2)
    assert found.model.parameters["beta"] == pytest.approx(0.5) and not found.endemic
    assert km.simulate(found.model, until=1).values[0, :3].tolist() == [1e6, 0, 0]
    assert km.analyze("sirs", "S -> I at 1e-5 * S", N=1e4, R0=0.5, gamma=0.2, omega=0.01).endemic
    fit = km.fit("sir", "boarding-school", "S -> I at 1e-9 * S", **SCHOOL)
    assert fit.derived["R0"].estimate == pytest.approx(3.22, abs=0.01)


def test_a_seasonal_r0_is_that_of_the_mean():
    found = km.analyze(case("school_terms"), until=10)
    in_term = (94 + 85 + 49 + 49) / 365
    gamma, sigma, mu = 0.2, 1 / 8, 1 / (50 * 365)
    number = 3.4 * (1 + 0.25 * (2 * in_term - 1)) * sigma / (sigma + mu) / (gamma + mu)
    assert (found.R0, "mean" in repr(found)) == (pytest.approx(number), True)


def test_a_line_corrects_each_part():
    assert figures(km.analyze(case("waning_vaccine"), "susceptible: S, V", beta=0.5))[
        "R0"
    ] == pytest.approx(1.8, abs=0.01)
    assert km.analyze(case("counter"), "removed: C").total_infected == shown("5829")
    assert km.analyze(case("cholera_water"), "people: S, I, R").total_infected == shown("6420.65")
    deaths = "S -> I at 0.5 * S * I / N\nI -> at 0.2 * I\n-> D at 0.2 * I\nS = 999\nI = 1"
    assert km.analyze(deaths).roles["D"] == "removed"
    assert km.analyze(deaths, "tally: D").total_infected == pytest.approx(1000)


def test_a_reading_that_the_dynamics_contradict_is_withheld():
    text = (
        "S -> I at 0.1 * S * I / N\nS -> A at 0.9 * S * A / N\nA -> I at 0.2 * A\nI -> R at 0.2 * I"
    )
    found = km.analyze(text, "infected: I", N=1000, I=1, A=1)
    assert (found.R0, found.warnings[0].code) == (None, "misread-model")
    twice = km.analyze("seir", "new_infections: infection, onset", N=1000, beta=2, sigma=1, gamma=1)
    assert (twice.total_infected, twice.warnings[0].code) == (None, "misread-model")


def test_sentences_and_warnings():
    wrong = km.analyze("sir-mass-action", N=200, I=1, beta=1.5, gamma=0.01)
    assert wrong.warnings[0].code == "check-beta-convention"
    given = {"N": 1000, "Ih": 1, "a": 0.3, "b": 0.5, "c": 0.5, "m": 2, "gamma": 0.05, "mu": 0.1}
    assert "9 from person to person" in " ".join(
        repr(km.analyze("ross-macdonald", **given)).split()
    )


def random_model(rng):
    """SEIR with an asymptomatic branch, vaccination, and deaths from the disease."""
    beta, sigma, gamma, share, efficacy, jab = rng.uniform(
        [0.6, 0.2, 0.1, 0.2, 0.3, 0], [1, 1, 0.25, 0.8, 0.9, 0.005]
    )
    force = f"{beta} * (I + 0.5 * A) / N"
    flows = [
        ("S", "E", f"S * {force}"),
        ("V", "E", f"(1 - e) * V * {force}"),
        ("S", "V", f"{jab} * S"),
    ]
    flows += [("E", "I", f"{share * sigma} * E"), ("E", "A", f"{(1 - share) * sigma} * E")]
    flows += [("I", "R", f"{gamma} * I"), ("A", "R", f"{gamma} * A"), ("I", "D", "0.01 * I")]
    return flows, {"S": 9000, "V": 990, "I": 10, "e": efficacy}


def renamed(flows, values, rng):
    names = dict(zip("SVEIARD", rng.permutation(list("SVEIARD")), strict=True))
    change = lambda text: re.sub(r"\b[SVEIARD]\b", lambda found: names[found[0]], text)  # noqa: E731
    return [tuple(map(change, flow)) for flow in flows], {change(n): v for n, v in values.items()}


def reordered(flows, values, rng):
    return [flows[k] for k in rng.permutation(len(flows))], values


def with_a_tally(flows, values, rng):
    return [*flows, ("", "C", flows[rng.integers(len(flows))][2])], values


def split(flows, values, rng):
    name, found = rng.choice(list("SEIRV")), []
    whole = lambda rate: re.sub(rf"\b{name}\b", f"({name}1 + {name}2)", rate)  # noqa: E731
    for source, target, rate in flows:
        for k in "12" if name in (source, target) else [""]:
            if source == name:
                own = whole(re.sub(rf"\b{name}\b(?! \+)", "OWN", rate)).replace("OWN", name + k)
                found.append((name + k, target, own))
            else:
                found.append((source, target + k, f"{0.5 if k else 1} * {whole(rate)}"))
    halves = {name + k: values[name] / 2 for k in "12" if name in values}
    return found, {n: v for n, v in values.items() if n != name} | halves


def in_halves(flows, values, rng):
    source, target, rate = flows[k := rng.integers(len(flows))]
    return [*flows[:k], (source, "", rate), *flows[k + 1 :], ("", target, rate)], values


def summed(flows, values, rng):
    return [
        (a, b, rate.replace("N", "(S + V + E + I + A + R + D)")) for a, b, rate in flows
    ], values


@pytest.mark.parametrize("rewrite", [renamed, reordered, with_a_tally, split, in_halves, summed])
def test_the_way_a_model_is_written_changes_nothing(rewrite):
    def outcome(flows, values):
        found = km.analyze("\n".join(f"{a} -> {b} at {rate}" for a, b, rate in flows), **values)
        return found.R0, found.peak.size, found.total_infected

    for seed in range(6):
        rng = np.random.default_rng(seed)
        flows, values = random_model(rng)
        assert outcome(*rewrite(flows, values, rng)) == pytest.approx(
            outcome(flows, values), rel=1e-6
        ), seed


def test_a_switch_that_stops_transmission_hides_no_infection():
    lines = ("beta = 0.5 * (1 - closed)", "closed = 0, 1 from 30")
    assert pytest.approx(2.5) == km.analyze("sir", *lines, N=1000, gamma=0.2).R0
