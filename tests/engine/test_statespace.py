"""The bank of filters and its smoother, against dense Gaussian algebra and SciPy."""

import numpy as np
import pytest
from scipy import linalg, stats

from kermack.engine.lanes import LANES
from kermack.engine.statespace.bank import Bank
from kermack.engine.statespace.kernels import Scale, log_densities
from kermack.engine.statespace.model import Flow, Observed, StateSpace, compiled_space
from kermack.engine.statespace.smoother import Snapshot, Sparse, Transition, draw_paths
from kermack.engine.statespace.tables import Pattern, triangle
from kermack.language.syntax.expression import ONE
from kermack.language.syntax.parser import parse_expression

DRIFT = np.array([[-0.3, 0.2, 0.5], [0.3, -0.6, 0.0], [0.0, 0.0, 0.0]])
SHOCKS = np.array([[-0.4, 0.0], [0.4, 0.7], [0.0, 0.0]])
SEEN, NOISE = np.array([0.0, 1.0, 2.0]), 0.3
FIRST, FIRST_SD = np.array([1.0, 2.0, 0.5]), np.array([0.5, 1.0, 0.8])
COUNTS, PARTS = np.array([2.9, 3.4, 1.8, 2.2, 4.0]), 8


def expr(text):
    return parse_expression(text, "test")


def started(space, means, sds, scale):
    size = len(means)
    noise = Sparse(Pattern.of([(k, k) for k in range(size)]), np.tile(sds[:, None], LANES))
    first = np.tile(means[:, None], LANES)
    bank = Bank.starting(compiled_space(space), scale, np.empty((0, LANES)), first, noise)
    bank.record = [Transition(Sparse(Pattern.of([]), noise.values[:0]), noise)]
    return bank


def covariance_of(bank):
    return bank.covariances[0, :, 0][triangle(len(bank.means))]


@pytest.fixture(scope="module")
def filtered():
    flows = (
        Flow((("a", -1.0), ("b", 1.0)), expr("0.3 * a - 0.2 * b"), expr("0.16")),
        Flow((("b", 1.0),), expr("-0.4 * b"), expr("0.49")),
        Flow((("a", 1.0),), expr("0.5 * c")),
    )
    space = StateSpace(("a", "b", "c"), flows, (Observed(expr("b + 2 * c"), ONE),))
    bank = started(space, FIRST, FIRST_SD, Scale(np.full(3, np.inf), 0))
    for count in COUNTS:
        for _ in range(PARTS):
            bank.flow(0.0, 1 / PARTS, np.ones(3), True)
        prediction = bank.predicted(0, 0.0)
        bank.condition(prediction, count - prediction.mean, 1 / (prediction.variance + NOISE))
        bank.record.append(Snapshot(bank.means.copy()))
    return bank


@pytest.fixture(scope="module")
def exact():
    """The states at all times given all counts, with the step of Van Loan (1978)."""
    blocks = linalg.expm(np.block([[-DRIFT, SHOCKS @ SHOCKS.T], [np.zeros((3, 3)), DRIFT.T]]))
    step, times = blocks[3:, 3:].T, len(COUNTS)
    powers = [np.linalg.matrix_power(step, k) for k in range(times + 1)]
    paths = np.block(
        [[powers[t - s] * (s <= t) for s in range(times + 1)] for t in range(1, times + 1)]
    )
    sources = linalg.block_diag(np.diag(FIRST_SD**2), *[step @ blocks[:3, 3:]] * times)
    mean, covariance = paths[:, :3] @ FIRST, paths @ sources @ paths.T
    seen = np.kron(np.eye(times), SEEN)
    gain = covariance @ seen.T @ np.linalg.inv(seen @ covariance @ seen.T + NOISE * np.eye(times))
    return mean + gain @ (COUNTS - seen @ mean), covariance - gain @ seen @ covariance


def test_the_filter_is_kalmans(filtered, exact):
    mean, covariance = exact
    assert filtered.means[:, 0] == pytest.approx(mean[-3:], abs=1e-3)
    assert covariance_of(filtered) == pytest.approx(covariance[-3:, -3:], abs=1e-3)


def test_the_smoother_draws_whole_paths_from_their_posterior(filtered, exact):
    rng = np.random.default_rng(0)
    draws = np.array(list(draw_paths(filtered.record, filtered.scale, LANES, 600, rng)))
    draws = draws.reshape(3 * len(COUNTS), -1)
    mean, covariance = exact
    assert draws.mean(axis=1) == pytest.approx(mean, abs=2e-3)
    assert np.cov(draws) == pytest.approx(covariance, abs=0.04 * covariance.max())


def test_a_far_count_leaves_sizes_positive_and_their_total_as_it_was():
    infection = expr("2 * s * i / 500")
    flows = (Flow((("s", -1.0), ("i", 1.0)), infection, infection),)
    space = StateSpace(("s", "i"), flows, (Observed(expr("i"), ONE),))
    for count in (1.0, 480.0):
        bank = started(space, np.array([495.0, 5.0]), np.zeros(2), Scale(np.full(2, 20.0), 2))
        for _ in range(8):
            bank.flow(0.0, 0.25, np.ones(2), True)
        prediction = bank.predicted(0, 0.0)
        bank.condition(prediction, count - prediction.mean, 1 / (prediction.variance + 50))
        bank.record.append(Snapshot(bank.means.copy()))
        (draws,) = draw_paths(bank.record, bank.scale, LANES, 4, np.random.default_rng(0))
        assert (bank.means > 0).all() and bank.means.sum(axis=0) == pytest.approx(500)
        assert covariance_of(bank).sum() == pytest.approx(0, abs=1e-6)
        assert draws.sum(axis=0) == pytest.approx(500)


@pytest.mark.parametrize("count", [0, 3, 250, 80_000])
def test_the_density_of_a_count_is_negative_binomial(count):
    means = np.geomspace(0.01, 1e5, LANES)
    variances = np.array([means * 1.02, means * 3, means + 5 * means**2])
    densities = np.empty(variances.shape)
    log_densities(float(count), means, variances, densities)
    expected = stats.nbinom.logpmf(count, means**2 / (variances - means), means / variances)
    assert densities == pytest.approx(expected, rel=1e-7, abs=1e-6)


def test_a_count_that_varies_less_than_poisson_is_nearly_normal():
    means, densities = np.linspace(980, 1020, LANES), np.empty((1, LANES))
    log_densities(1000.0, means, np.full((1, LANES), 200.0), densities)
    assert densities[0] == pytest.approx(stats.norm.logpdf(1000, means, 200**0.5), abs=0.02)
