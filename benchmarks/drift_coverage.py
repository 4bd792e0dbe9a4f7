"""How often the 95% band of R_effective holds the truth, where beta drifts from week to week."""

import sys

import numpy as np
import pandas as pd
from outbreaks import LONGEST, known_rates, overdispersed, without_chance
from scipy.integrate import odeint

import kermack as km

PEOPLE, GAMMA = 1e7, 0.2


def drifting(seed, weeks=20):
    """Noisy daily cases, and the true R_effective in the middle of each week."""
    rng = np.random.default_rng(seed)
    state, level, cases, truth = np.array([PEOPLE - 2000, 2000]), 0.2, [], []
    for _ in range(weeks):
        # Transmission wanders, and people are more careful where there are many cases.
        level += rng.normal(-0.2 * level - 0.02 * np.log(state[1] / 5000), 0.1)

        def slopes(y, t, beta=GAMMA * np.exp(level)):  # noqa: B008
            return [-beta * y[0] * y[1] / PEOPLE, beta * y[0] * y[1] / PEOPLE - GAMMA * y[1]]

        week = odeint(slopes, state, np.arange(0, 7.1, 0.5), rtol=1e-10)
        cases.extend(-np.diff(week[::2, 0]))
        truth.append(np.exp(level) * week[7, 0] / PEOPLE)
        state = week[-1]
    counts = rng.poisson(rng.gamma(50, np.array(cases) / 50))
    return pd.DataFrame({"day": np.arange(1, len(cases) + 1), "cases": counts}), np.array(truth)


def share_covered(seed, **options):
    data, truth = drifting(seed)
    band = km.fit(
        "sir", data, N=PEOPLE, gamma=GAMMA, incidence="cases", vary="beta", **options
    ).over_time
    low, high = (
        np.interp(7 * np.arange(len(truth)) + 3.5, band["time"], band[end])
        for end in ("lower", "upper")
    )
    return np.mean((low <= truth) & (truth <= high))


def days_covered_in_a_fall(seed):
    """R falls from 2 to 0.8 within a week or less. The band is read at the middle of each day."""
    rng = np.random.default_rng(seed)
    begin, model = rng.uniform(22, 36), ("sir", "seir")[seed % 2]
    numbers = np.interp(np.arange(LONGEST), [begin, begin + rng.uniform(0.5, 7)], [2, 0.8])
    cases, infections = (part[:80] for part in without_chance(model, PEOPLE, 100, numbers))
    data = pd.DataFrame({"day": np.arange(1, 81), "cases": overdispersed(cases, rng, 0.02)})
    fit = km.fit(model, data, N=PEOPLE, incidence="cases", vary="beta", **known_rates(model))
    low, high = (
        np.interp(np.arange(80) + 0.5, fit.over_time["time"], fit.over_time[end])
        for end in ("lower", "upper")
    )
    truth = numbers[:80] * (1 - np.cumsum(infections) / PEOPLE)
    return np.mean((low <= truth) & (truth <= high))


def main(count=100):
    share = np.mean([days_covered_in_a_fall(seed) for seed in range(int(count))])
    print(f"Where R falls from 2 to 0.8 within a week, the band holds it on {share:.1%} of days")
    for label, options in (("daily", {}), ("weekly", {"weekly": True})):
        share = np.mean([share_covered(seed, **options) for seed in range(int(count))])
        print(
            f"The 95% band of R_effective, from {label} counts, covers the truth at {share:.1%} "
            "of times"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
