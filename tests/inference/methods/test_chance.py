"""Fits of outbreaks that spread by chance, and what goes on from them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from chance_coverage import counts_of, covers
from samples import FORTY, SCHOOL, SMALL_OUTBREAK
from scipy import stats

import kermack as km

pytestmark = pytest.mark.xdist_group("chance")
EXACT = FORTY | {"gamma": 0.25, "incidence": "exact", "noise": "none"}
BY_CHANCE = SCHOOL | {"dynamics": "gillespie"}


@pytest.fixture(scope="module")
def small():
    return km.fit("sir", SMALL_OUTBREAK, **EXACT)


@pytest.fixture(scope="module")
def early():
    return km.fit(
        "sir", "boarding-school", **BY_CHANCE, gamma=0.5, through=5, likelihood="linear-noise"
    )


def ends(one):
    return [one.estimate, one.lower, one.upper]


def test_a_small_outbreak_unaided(small):
    assert ends(small.derived["R0"]) == pytest.approx([2.4089, 1.5485, 3.7111], rel=0.03)
    how = small.to_dict()["likelihood"]
    assert (how["method"], how["replicates"]) == ("particle", 32) and how["standard_error"] < 0.1
    assert any("particle filter, since" in note for note in small.notes)
    assert small.derived["total_infected"].lower == 1 + pd.read_csv(SMALL_OUTBREAK)["exact"].sum()
    assert small.fitted["expected"].tolist() == small.fitted["observed"].tolist()


def test_an_interval_that_the_counts_leave_open_is_open():
    given = FORTY | {"incidence": "binomial", "noise": "binomial", "reporting": 0.6}
    found = km.fit("sir", SMALL_OUTBREAK, **given).derived["R0"]
    assert ends(found)[:2] == pytest.approx([3.7271, 1.8211], rel=0.08) and found.upper is None


def test_the_result_is_the_same_on_any_number_of_workers():
    one, three, other = (
        km.fit("sir", SMALL_OUTBREAK, **EXACT, beta=0.6, particles=500, workers=workers, seed=seed)
        for workers, seed in ((1, 4), (3, 4), (1, 5))
    )
    assert one.to_dict() == three.to_dict() and one.log_likelihood != other.log_likelihood


def test_the_posterior_by_particles():
    found = km.fit("sir", SMALL_OUTBREAK, **EXACT, method="bayes", seed=1, particles=600)
    assert ends(found.derived["R0"]) == pytest.approx([2.4, 1.55, 3.7], rel=0.08)


def test_intervals_allow_for_chance_where_those_without_it_do_not():
    design = ("sir", 2000, "all", "daily")
    tables = [counts_of(design, seed) for seed in range(25)]
    with_chance, without = (
        sum(covers(design, data, dynamics=d) for data in tables) for d in ("gillespie", "ode")
    )
    assert with_chance >= 22 and without <= 18


def test_a_fit_is_saved_and_opened_whole(small, early, tmp_path):
    for fit in (small, early):
        fit.save(tmp_path / "fit.json")
        for again in (km.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
            assert again.to_dict() == fit.to_dict()
            assert again.sampled_points[:, 0].std() == pytest.approx(
                fit.sampled_points[:, 0].std(), 0.2
            )


@pytest.mark.parametrize("likelihood", ["particle", "linear-noise"])
def test_a_forecast_goes_on_from_the_last_count_by_chance(likelihood):
    data = pd.DataFrame({"day": range(6), "ill": [100, 70, 50, 41, 30, 20]})
    given = {"I": 100, "prevalence": "ill=I", "noise": "none", "dynamics": "gillespie"}
    found = km.forecast("I -> R at 0.3 * I", data, **given, likelihood=likelihood, ahead=2)
    exact = [stats.binom.ppf(found.levels, 20, np.exp(-0.3 * days)) for days in (1, 2)]
    assert np.abs(found.quantiles["ill"] - exact).max() <= 1


def test_scenarios_go_on_from_the_last_count(early):
    found = km.scenarios(early, scenario=["stop: beta = 0", "same: beta = 1 * beta"]).table
    so_far = np.median(early.present.infected)
    assert (
        found["total_infected"][1] == pytest.approx(so_far, rel=0.01)
        and found["total_infected_upper"].max() <= 763
    )
    assert found["infections_averted_upper"][2] == 0
    from_start = km.scenarios(early, scenario="stop: beta = 0", dynamics="ode").table
    assert from_start["total_infected"][1] == pytest.approx(1)
    with pytest.raises(km.InputError, match="dynamics='ode'"):
        km.scenarios(early, scenario="late: R = 100")
    everybody = km.scenarios(early, scenario="all: S -> R by S on 0").rows[1]
    assert everybody["total_infected"] < 1.5 and everybody["total_infected_upper"] < 0.01 * 763


def test_other_verbs_take_the_fit(early):
    assert km.analyze(early).to_dict()["R0"] == pytest.approx(early.derived["R0"].estimate)
    page = km.report(early)
    assert "New runs of the fitted model" in page and "as far as the counts tell" in page
    ranks = km.compare("sir,sis", "boarding-school", **BY_CHANCE)
    assert list(ranks.fits) == ["sir", "sis"]
    assert km.backtest("sir", "boarding-school", **BY_CHANCE, ahead=2, origins=2).scores["wis"] > 0


def test_stated_values_give_their_likelihood_without_chance():
    data = pd.DataFrame({"day": [0, 1, 2], "ill": [100, 70, 50]})
    fit = km.fit("I -> R at 0.3 * I", data, I=100, prevalence="ill=I", noise="poisson")
    exact = stats.poisson.logpmf(data["ill"], 100 * np.exp(-0.3 * data["day"])).sum()
    assert fit.log_likelihood == pytest.approx(exact) and not fit.parameters


def test_very_few_cases_put_the_approximation_in_doubt():
    data = pd.DataFrame({"day": range(1, 9), "cases": [0, 1, 2, 1, 2, 0, 1, 0]})
    fit = km.fit("sir", data, **FORTY, gamma=0.5, incidence="cases", likelihood="linear-noise")
    assert "rough-approximation" in [warning.code for warning in fit.warnings]


def test_lost_particles_name_the_count():
    with pytest.raises(km.ComputationError, match=r"'in_bed' is 25 at day 3\. Raise `particles`"):
        km.fit(
            "sir", "boarding-school", **BY_CHANCE, beta=0.3, gamma=0.5, noise="none", particles=20
        )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"dynamics": "ode", "particles": 100}, "spreads by chance"),
        ({"dynamics": "ode", "noise": "binomial"}, "spreads by chance"),
        ({"I": 0.5}, "whole people"),
        ({"method": "ls"}, "no place for chance"),
        ({"step": 0.1}, "is exact"),
        ({"noise": "none", "reporting": 0.5}, "every case is counted"),
        ({"prevalence": "in_bed=I*S"}, "sum of compartments"),
        ({"vary": "beta", "likelihood": "particle"}, "linear-noise"),
        ({"dynamics": "binomial", "step": 1e-6}, "limit"),
        ({"particles": 4_000_000}, "limits"),
    ],
)
def test_what_cannot_be_done_is_refused(given, message):
    with pytest.raises(km.InputError, match=message):
        km.fit("sir", "boarding-school", **BY_CHANCE | given)


def test_a_models_own_name_stays_its_setting():
    text = "S -> I at beta * S * I / N\nI -> R at particles * I"
    fit = km.fit(text, "boarding-school", **SCHOOL, particles=0.5)
    assert fit.derived["infectious_period"].estimate == pytest.approx(2)


def test_the_command_takes_a_fraction_for_a_step(command):
    words = "fit sir boarding-school N=763 I=1 --prevalence in_bed --dynamics binomial --step 1/8"
    assert "steps of 0.125" in command(*words.split(), "--likelihood", "linear-noise").out.replace(
        "\n", " "
    )
