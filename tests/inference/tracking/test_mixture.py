"""The weights of the mixture filter, against sums that can be written out."""

import itertools

import numpy as np
import pytest
from scipy import stats

from kermack.engine.lanes import LANES
from kermack.engine.statespace.bank import Prediction
from kermack.inference.observation.delay import stage_shares
from kermack.inference.tracking.count_noise import CountNoise
from kermack.inference.tracking.hypotheses import Hypotheses, Prior
from kermack.inference.tracking.mixture import thinned
from kermack.inference.tracking.part import Choice, Level
from kermack.inference.tracking.turns import lasting_turns

WEIGHTS = {
    "process noise": (1, 5, 3),
    "transmission": (3, 2, 1, 1),
    "ascertainment": (4, 1, 1, 1, 1, 1, 1),
    "rate": (1, 2, 4, 8, 8, 4, 2, 1),
}
PRIOR = Prior(
    [
        Choice(name, tuple(Level(w, {}) for w in weights), ordered=name == "rate")
        for name, weights in WEIGHTS.items()
    ]
)


def log_likelihood(levels):
    return -0.5 * (levels[3] - 0.7 * levels[2]) ** 2 + 0.4 * levels[1]


def seen(hypotheses):
    log_weights = hypotheses.log_weights + log_likelihood(hypotheses.levels)
    return Hypotheses(hypotheses.restrictions, hypotheses.levels, log_weights, 0 * log_weights)


def test_a_round_that_learns_from_another_still_gives_the_evidence():
    every = np.array(list(itertools.product(*(range(len(w)) for w in WEIGHTS.values())))).T
    priors = np.prod([table[:, own] for table, own in zip(PRIOR.levels, every, strict=True)], 0)
    rng, estimates = np.random.default_rng(0), []
    for _ in range(150):
        second = seen(PRIOR.drawn(200, seen(PRIOR.drawn(100, None, rng)), rng))
        estimates.append(np.exp(PRIOR.log_evidence(second)))
    exact = priors @ np.exp(log_likelihood(every))
    assert np.mean(estimates, axis=0) == pytest.approx(exact, rel=0.08)


def test_thinning_keeps_each_weight_on_average_and_each_restriction_alive():
    rng, count = np.random.default_rng(1), 300
    log_weights = rng.normal(0, 1.5, count) - 40 * (np.arange(count) < 30)
    restrictions = np.where(np.arange(count) < 30, 0, 3)
    branches = Hypotheses(restrictions, np.zeros((4, count), int), log_weights, np.zeros(count))
    totals, foresight = np.zeros(count), rng.normal(0, 0.5, count)
    for _ in range(2000):
        kept, survivors = thinned(PRIOR, branches, foresight, 4 * LANES, rng)
        assert len(kept) <= 4 * LANES and 0 in survivors.restrictions
        np.add.at(totals, kept, np.exp(survivors.log_weights))
    by_tens = (totals / 2000).reshape(-1, 10).sum(1) / np.exp(log_weights).reshape(-1, 10).sum(1)
    assert by_tens == pytest.approx(1, abs=0.1)


def learnt(counts, mean):
    noise = CountNoise()
    levels = np.tile(noise.prior[:, None], LANES)
    prediction = Prediction(np.full(LANES, mean), np.zeros(LANES), np.zeros(LANES), None, None)
    for count in counts:
        judgement = noise.judge(float(count), prediction, levels, 30.0)
        levels = judgement.levels
    return noise.overdispersions[levels[:, 0].argmax()], judgement


@pytest.mark.parametrize("overdispersion", [0.01, 0.1, 1.0])
def test_the_scatter_is_learnt_and_an_outlier_is_discounted(overdispersion):
    size = 1 / overdispersion
    counts = stats.nbinom.rvs(size, size / (size + 2000), size=60, random_state=2)
    level, usual = learnt([*counts, 2000], 2000.0)
    assert level == overdispersion
    assert learnt([*counts, 40_000], 2000.0)[1].precision[0] < 0.2 * usual.precision[0]


@pytest.mark.parametrize("variation", [0.42, 0.5, 0.6, 0.8, 1.0])
def test_the_stages_of_a_delay_have_its_mean_and_its_spread(variation):
    shares = np.array(stage_shares(variation))
    assert (shares.sum(), np.hypot.reduce(shares)) == pytest.approx((1, variation), rel=0.01)


def test_only_sure_and_lasting_crossings_are_turns():
    times = np.arange(120.0)
    knots = [0, 20, 30, 50, 52, 54, 80, 90, 100, 119]
    middle = np.interp(times, knots, [2, 2, 0.5, 0.5, 1.4, 0.5, 0.5, 1.5, 2.2, 1.3])
    turns = lasting_turns(times, np.outer([1, 0.9, 1.1], middle), day=1.0)
    assert [(turn.kind, round(turn.time, 1)) for turn in turns] == [
        ("fell", 26.7),
        ("rose", 85.0),
        ("highest", 100.0),
    ]
    assert not lasting_turns(times, np.outer([1, 0.2, 5], middle), day=1.0)
