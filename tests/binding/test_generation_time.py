"""--generation-time, against infections timed person by person."""

import json

import numpy as np
import pytest
from samples import VALLEY

import kermack as km

KNOWN = {"N": 1e6, "I": 1, "R0": 2}


def drawn(model):
    """The mean and the standard deviation of the times from one infection to the next."""
    rng, stages = np.random.default_rng(0), model.structure.stages
    latent, infectious = (
        rng.gamma(stages.get(name, 1), 1 / model.parameters[rate] / stages.get(name, 1), 400_000)
        for name, rate in (("E", "sigma"), ("I", "gamma"))
    )
    times = latent + infectious * rng.random(len(latent))
    mean = np.average(times, weights=infectious)  # a longer stay infects more
    return mean, np.average((times - mean) ** 2, weights=infectious) ** 0.5


@pytest.mark.parametrize("pair", [(8, 5.83), (5.2, 1.72), (2.6, 1.5), (15.3, 9.3), (11, 3.2)])
def test_the_stays_give_the_generation_time(pair):
    model = km.analyze("seir", **KNOWN, generation_time=pair).model
    assert drawn(model) == pytest.approx(pair, rel=0.025)


def test_growth_is_that_of_a_gamma_distributed_generation_time():
    mean, sd = 6.5, 3.5
    expected = (2 ** ((sd / mean) ** 2) - 1) * mean / sd**2  # Wallinga and Lipsitch 2007
    analysis = km.analyze("seir", **KNOWN, serial_interval=f"{mean},{sd}")
    assert analysis.growth_rate == pytest.approx(expected, rel=0.01)


def test_a_stay_that_is_given_is_kept_and_a_miss_is_said():
    model = km.analyze("seir", **KNOWN, latent_period=2, generation_time="6,3").model
    assert model.parameters["sigma"] == 0.5 and drawn(model) == pytest.approx((6, 3), rel=0.025)
    notes = km.analyze("seir", **KNOWN, generation_time="10,1").notes
    assert any("above the 1 asked for" in note for note in notes)


@pytest.mark.parametrize(
    "words",
    [
        ["simulate", "seir", "N=1e5", "R0=2", "--until", "5"],
        ["sweep", "seir", "N=1e5", "--range", "R0=1..2", "--points", "2"],
        ["scenarios", "seir", "N=1e5", "R0=2", "--scenario", "less: R0=1.5"],
        ["track", "seir", VALLEY, "--incidence", "cases", "--through", "2025-09-25"],
        ["fit", "seir", VALLEY, "N=4e5", "--incidence", "cases", "--through", "2025-09-25"],
    ],
    ids=lambda words: words[0],
)
def test_every_verb_takes_it_and_says_how_close_it_came(command, words):
    done = command(*words, "--generation-time", "6,4", "--json")
    assert any("mean of 6 days" in note for note in json.loads(done.out)["notes"])


def test_a_model_keeps_a_parameter_of_that_name():
    text = "S -> I at beta * S * I / N\nI -> R at I / generation_time"
    number = km.analyze(text, N=100, beta=0.5, generation_time=4).R0
    assert number == pytest.approx(2)


@pytest.mark.parametrize(
    ("model", "given", "words"),
    [
        ("sir", {"generation_time": "5,2"}, "such as seir"),
        ("seir", {"generation_time": "5"}, "MEAN,SD"),
        ("seir", {"generation_time": "5,2", "latent_period": 6}, "no room"),
        ("seir", {"generation_time": "5,2", "serial_interval": "5,2"}, "Keep one"),
    ],
)
def test_what_cannot_be_matched_is_refused(model, given, words):
    with pytest.raises(km.InputError, match=words):
        km.analyze(model, **KNOWN, **given)
