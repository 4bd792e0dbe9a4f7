"""Right answers that owe nothing to Kermack, and small helpers."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp


def shown(text):
    """A published figure, which holds to the digits that it shows."""
    return pytest.approx(float(text), abs=0.51 * 10.0 ** Decimal(text).as_tuple().exponent, rel=0)


def codes(result):
    return {warning.code for warning in result.warnings}


def integrate(slopes, start, times, **options):
    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-13, **options}
    return solve_ivp(slopes, (times[0], times[-1]), start, t_eval=times, **options).y.T


def seir(beta, gamma, people, ill, times, sigma=None):
    """The infectious at each time, and those who have become so. `beta` may depend on time."""

    def slopes(t, y):
        s, e, i, _ = y
        new = (beta(t) if callable(beta) else beta) * s * i / people
        onset = sigma * e if sigma else new
        return [-new, new - onset, onset - gamma * i, onset]

    step = 1.0 if callable(beta) else np.inf
    found = integrate(slopes, [people - ill, 0, ill, 0], times, rtol=1e-10, max_step=step)
    return np.maximum(found[:, 2], 0), found[:, 3]


def negbin(rng, mean, overdispersion):
    return rng.poisson(rng.gamma(1 / overdispersion, overdispersion * np.maximum(mean, 0)))


def frame(times, **columns):
    return pd.DataFrame({"day": times, **columns})
