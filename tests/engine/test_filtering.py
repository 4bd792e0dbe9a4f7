"""The parts of the filters' kernels, against NumPy and SciPy."""

import math

import numba
import numpy as np
import pytest
from scipy import special, stats

from kermack.engine.filtering import vector_math
from kermack.engine.filtering.binomials import BLOCK, QUEUE, binomials
from kermack.engine.filtering.katz import log_densities
from kermack.engine.lanes import LANES, rows

pytestmark = pytest.mark.xdist_group("filtering")


@numba.njit
def elementary(x, out):
    for k in range(len(x) // LANES):
        own, found = rows(x, LANES)[k], rows(out, LANES)
        found[5 * k] = vector_math.exp(0.0 - own)
        found[5 * k + 1] = vector_math.chance_within(own)
        found[5 * k + 2] = vector_math.log(own)
        found[5 * k + 3] = vector_math.log1p(own)
        found[5 * k + 4] = vector_math.log_factorial(own)


@numba.njit
def draw_blocks(streams, trials, chances, out, memory):
    for block in out:
        binomials(
            rows(streams, LANES),
            rows(trials, LANES),
            rows(chances, LANES),
            rows(block, LANES),
            BLOCK,
            rows(memory, LANES),
        )


def test_elementary_functions_are_exact_to_rounding():
    x, out = np.geomspace(1e-14, 600, 50 * LANES), np.empty((50, 5, LANES))
    elementary(x, out)
    found = out.transpose(1, 0, 2).reshape(5, -1)
    assert found[:4] == pytest.approx(
        np.array([np.exp(-x), -np.expm1(-x), np.log(x), np.log1p(x)]), rel=1e-13, abs=0
    )
    assert found[4] == pytest.approx(special.gammaln(x + 1), rel=1e-13, abs=1e-11)


def test_binomial_draws_have_the_binomial_distribution_side_by_side():
    pairs = [
        (1, 0.5),
        (7, 0.9),
        (30, 0.02),
        (79, 0.5),
        (81, 0.5),
        (200, 0.7),
        (5000, 0.007),
        (1e7, 0.3),
    ]
    trials, chances = (
        np.tile(part, BLOCK * LANES // 8).astype(float) for part in zip(*pairs, strict=True)
    )
    streams = np.random.default_rng(1).bit_generator.random_raw(4 * LANES).view(float)
    out = np.empty((2000, BLOCK * LANES))
    draw_blocks(streams, trials, chances, out, np.zeros(QUEUE * LANES))

    def agreement(draws, n, p):
        edges = np.unique(
            stats.binom.ppf([0.001, 0.01, *np.arange(0.1, 1, 0.1), 0.99, 0.999], n, p)
        )
        edges = edges[edges < n]
        seen = np.bincount(np.searchsorted(edges, draws), minlength=len(edges) + 1)
        shares = np.diff([0, *stats.binom.cdf(edges, n, p), 1])
        return stats.chisquare(seen, shares * len(draws)).pvalue

    for k, (n, p) in enumerate(pairs):
        assert agreement(out[:, k::8].ravel(), n, p) > 1e-4
        assert agreement(out[:, k::8].ravel(), n, p * 1.05) < 1e-4


@pytest.mark.parametrize("law", [stats.binom(40, 0.3), stats.poisson(12), stats.nbinom(3.5, 0.2)])
def test_a_count_of_known_mean_and_variance(law):
    y, out = np.arange(35.0), np.empty((1, 35))
    log_mean, log_ratio = (
        np.full((1, 35), math.log(v)) for v in (law.mean(), law.var() / law.mean())
    )
    log_densities(y, log_mean, log_ratio, out)
    assert out[0] - special.gammaln(y + 1) == pytest.approx(law.logpmf(y), abs=1e-8)
