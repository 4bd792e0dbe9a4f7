import numpy as np
import pytest

from kermack.forecasting import scores


def test_the_score_matches_its_definition_by_intervals():
    quantiles = np.sort(np.random.default_rng(0).gamma(2, 50, 23))
    for y in (0.0, quantiles[11], 90.0, 2000.0):
        total = 0.5 * abs(y - quantiles[11])
        for low, high, alpha in zip(
            quantiles[:11], quantiles[::-1], 2 * scores.LEVELS, strict=False
        ):
            total += alpha / 2 * (high - low + 2 / alpha * (max(low - y, 0) + max(y - high, 0)))
        assert scores.weighted_interval_score(quantiles, np.array(y)) == pytest.approx(total / 11.5)


def test_the_baseline_repeats_the_last_count_and_stops_at_zero():
    found = scores.flat_baseline(np.array([30.0, 20, 10, 0, 10, 5]), 2)
    assert found[:, 11].tolist() == [5, 5]
    assert (found[0, 0], found[0, -1], found[1, -1]) == (0, 15, 25)
