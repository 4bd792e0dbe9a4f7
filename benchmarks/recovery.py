"""Does the fit, unaided, do as well as the true parameters on outbreaks without noise?"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import kermack as km


class Outbreak(NamedTuple):
    model: str
    people: float
    kind: str
    data: pd.DataFrame
    truth: dict


def outbreak(seed):
    """SIR or SEIR, R0 1.2 to 15, N 1e2 to 1e9, daily or weekly, and each kind of count."""
    rng = np.random.default_rng(seed)
    number, people = 1.2 * 12.5 ** rng.random(), round(10 ** rng.uniform(2, 9))
    gamma, sigma = 1 / rng.uniform(3, 12), 1 / rng.uniform(2, 8) if seed % 2 else None
    every, kind = (1, 7)[seed // 2 % 2], ("prevalence", "incidence", "cumulative")[seed // 4 % 3]

    def slopes(t, y):
        new = number * gamma * y[0] * y[2] / people
        onset = sigma * y[1] if sigma else new
        return [-new, new - onset, onset - gamma * y[2], onset]

    run = solve_ivp(
        slopes,
        (0, 4000),
        [people - 1, 0, 1, 0],
        "DOP853",
        np.arange(0, 4000.0, every),
        rtol=1e-12,
        atol=1e-12,
    )
    rows = max(np.flatnonzero(run.y[2] > 0.02 * run.y[2].max())[-1] + 1, 10)
    ill, total = np.maximum(run.y[2:, :rows], 0)
    counts = {
        "prevalence": ill,
        "incidence": np.maximum(np.diff(total, prepend=np.nan), 0),
        "cumulative": np.maximum.accumulate(total),
    }[kind]
    data = pd.DataFrame({"day": run.t[:rows], "n": counts}).dropna()
    return Outbreak(
        "seir" if sigma else "sir",
        people,
        kind,
        data,
        {"R0": number, "gamma": gamma, "sigma": sigma},
    )


def shortfall(case):
    """None if the fit's misfit is that of the truth, which is nothing, to 1e-5 of the counts."""
    start = {"E": 0} if case.model == "seir" else {}
    fit = km.fit(case.model, case.data, N=case.people, **start, **{case.kind: "n"})
    counts = np.diff(case.data["n"]) if case.kind == "cumulative" else case.data["n"]
    misfit = (fit.sum_of_squares / np.sum(counts**2)) ** 0.5
    return (
        None
        if misfit < 1e-5
        else f"{case.model} {case.kind} N={case.people} {case.truth}: {misfit:.1e}"
    )


def main(count=300):
    misses = [(seed, miss) for seed in range(count) if (miss := shortfall(outbreak(seed)))]
    print(f"Noise-free outbreaks recovered unaided: {count - len(misses)} of {count}")
    for miss in misses:
        print("  missed:", *miss)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
