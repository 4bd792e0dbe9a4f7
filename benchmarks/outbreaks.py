"""Outbreaks drawn event by event, with nothing of Kermack's, for the benchmarks of honesty."""

import numba
import numpy as np

GAMMA, SIGMA = 0.2, 0.4
LONGEST = 500  # days


@numba.njit
def _events(people, first, betas, latent, rng):
    s, e, i, t = people - first, 0, first, 0.0
    onsets, infections = np.zeros(LONGEST), np.zeros(LONGEST)
    while e + i and t < LONGEST:
        day = int(t)
        infecting, ripening = betas[day] * s * i / people, SIGMA * e
        total = infecting + ripening + GAMMA * i
        t += rng.exponential(1 / total)
        if t >= day + 1:  # the rate may change at midnight, and waiting has no memory
            t = day + 1.0
            continue
        mark = rng.random() * total
        if mark < infecting:
            s, e, i = s - 1, e + latent, i + 1 - latent
            infections[day] += 1
            onsets[day] += 1 - latent
        elif mark < infecting + ripening:
            e, i = e - 1, i + 1
            onsets[day] += 1
        else:
            i -= 1
    days = min(int(t) + 1, LONGEST)
    return onsets[:days], infections[:days]


def by_chance(model, people, first, numbers, rng):
    """Daily onsets and infections until it ends. `numbers` is R0, or its value on each day."""
    betas = GAMMA * np.broadcast_to(numbers, LONGEST).astype(float)
    return _events(int(people), first, betas, int(model == "seir"), rng)


def without_chance(model, people, first, numbers):
    """The same from the differential equations, by SciPy."""
    from scipy.integrate import solve_ivp

    numbers = np.broadcast_to(numbers, LONGEST)

    def slopes(t, y):
        s, e, i, _ = y
        infecting = GAMMA * numbers[min(int(t), LONGEST - 1)] * s * i / people
        onset = SIGMA * e if model == "seir" else infecting
        return [-infecting, infecting - onset, onset - GAMMA * i, onset]

    start, days = [people - first, 0, first, 0], np.arange(LONGEST + 1)
    s, e, i, onsets = solve_ivp(slopes, (0, LONGEST), start, t_eval=days, rtol=1e-8, atol=1e-8).y
    over = int(np.argmax(e + i < 0.5)) or LONGEST
    return np.maximum(np.diff(onsets), 0)[:over], -np.diff(s)[:over]


def overdispersed(means, rng, overdispersion=0.1):
    return rng.poisson(rng.gamma(1 / overdispersion, overdispersion * means + 1e-300))


def known_rates(model):
    return {"gamma": GAMMA} | ({"sigma": SIGMA} if model == "seir" else {})
