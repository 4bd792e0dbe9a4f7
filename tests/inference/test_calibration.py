"""A small version of benchmarks/calibration.py."""

import pytest
from calibration import DESIGNS, study


@pytest.mark.parametrize("design", ["prevalence", "daily incidence", "weekly, under-reported"])
def test_intervals_cover_the_truth(design):
    found = study(DESIGNS[design], 30)
    assert found.covered >= 25 / 30
    assert found.not_identifiable <= 2 / 30


def test_intervals_under_the_wrong_noise_do_not():
    assert study(DESIGNS["prevalence"], 20, noise="poisson").covered < 0.75


def test_the_growth_phase_alone_is_flagged():
    assert study(DESIGNS["growth phase"], 4).not_identifiable == 1
