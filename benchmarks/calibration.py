"""How often 95% intervals for R0 hold the truth, over simulated outbreaks with noisy counts."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import odeint

import kermack as km


class Design(NamedTuple):
    kind: str
    every: float
    rows: int
    people: float
    gamma: float
    reporting: float = 1.0
    known: tuple = ()


DESIGNS = {
    "prevalence": Design("prevalence", 1, 60, 1e4, 0.25),
    "daily incidence": Design("incidence", 1, 70, 1e5, 0.25),
    "weekly, under-reported": Design("incidence", 7, 40, 1e6, 0.08, 0.3, ("gamma",)),
    "13 observations": Design("prevalence", 2, 13, 1e3, 0.25, known=("I",)),
    "13, I estimated too": Design("prevalence", 4, 13, 1e3, 0.25),
    "growth phase": Design("incidence", 1, 14, 1e9, 0.25),
}
OVERDISPERSION = 0.05


class Study(NamedTuple):
    covered: float
    not_identifiable: float


def trial(design, options, seed):
    rng = np.random.default_rng(seed)
    number = rng.uniform(1.8, 3.2)

    def slopes(y, t):
        new = number * design.gamma * y[0] * y[1] / design.people
        return [-new, new - design.gamma * y[1], new]

    days = design.every * np.arange(design.rows + 1.0)
    _, ill, total = odeint(slopes, [design.people - 10, 10, 0], days, rtol=1e-10, atol=1e-10).T
    mean = design.reporting * np.maximum(
        ill[1:] if design.kind == "prevalence" else np.diff(total), 0
    )
    counts = rng.poisson(rng.gamma(1 / OVERDISPERSION, OVERDISPERSION * mean))
    known = {name: {"gamma": design.gamma, "I": 10}[name] for name in design.known}
    known["under_reported"] = design.reporting < 1
    if "I" in known:
        known["start"] = 0
    data = pd.DataFrame({"day": days[1:], "n": counts})
    fit = km.fit(
        "sir", data, N=design.people, seed=seed, workers=1, **{design.kind: "n"}, **known, **options
    )
    found = fit.derived["R0"]
    covers = (found.lower or 0) <= number <= (found.upper or np.inf)
    return covers, any(warning.code == "not-identifiable" for warning in fit.warnings)


def study(design, count, mapper=map, **options):
    return Study(*np.mean(list(mapper(partial(trial, design, options), range(count))), axis=0))


def main(count=500, *methods):
    with ProcessPoolExecutor() as pool:
        for method in methods or ("mle", "bayes"):
            for name, design in DESIGNS.items():
                if method != "bayes" or name not in ("growth phase", "13, I estimated too"):
                    found = study(design, int(count), partial(pool.map, chunksize=5), method=method)
                    print(
                        f"{name:<24}{method:<7}covered {found.covered:.1%}  not-identifiable "
                        f"{found.not_identifiable:.1%}",
                        flush=True,
                    )


if __name__ == "__main__":
    main(*sys.argv[1:])
