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


def forward_algorithm(first, events, counts, density, at_midnight=None):
    """The exact log-likelihood of daily counts of a small Markov jump process.

    A state is a tuple that ends in the day's tally. `events(state, day)` yields rates with the
    states that they lead to, and `at_midnight(state, day)` chances with theirs.
    """
    from scipy import sparse
    from scipy.sparse.linalg import expm_multiply

    chances, total = {first: 1.0}, 0.0
    for day, count in enumerate(counts):
        states, entries = list(chances), []
        places = {state: k for k, state in enumerate(states)}
        for k, state in enumerate(states):  # the list grows as states are reached
            for rate, new in events(state, day):
                if rate > 0:
                    if places.setdefault(new, len(states)) == len(states):
                        states.append(new)
                    entries += [(rate, places[new], k), (-rate, k, k)]
        rates, rows, columns = zip(*entries, (0.0, 0, 0), strict=True)
        generator = sparse.csr_array((rates, (rows, columns)), shape=(len(states),) * 2)
        later = expm_multiply(generator, np.array([chances.get(state, 0.0) for state in states]))
        chances = {}
        for state, chance in zip(
            states, later * density(count, np.array(states)[:, -1]), strict=True
        ):
            for share, new in at_midnight(state, day) if at_midnight else [(1.0, state)]:
                if chance * share > 1e-14:
                    chances[*new[:-1], 0] = chances.get((*new[:-1], 0), 0.0) + chance * share
        size = sum(chances.values())
        chances, total = {state: c / size for state, c in chances.items()}, total + np.log(size)
    return total
