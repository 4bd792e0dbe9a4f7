"""How often R0's 95% interval holds the truth, on outbreaks that spread by chance.

python benchmarks/chance_coverage.py [OUTBREAKS [PROCESSES]]
"""

import itertools
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
from outbreaks import by_chance, known_rates, overdispersed

from kermack.inference.methods.maximum_likelihood import profiled_optimum
from kermack.verbs.fit_request import FitRequest

R0 = 2.0
SEEN = ("all", "30%", "overdispersed")
DESIGNS = list(itertools.product(("sir", "seir"), (100, 2000, 100_000), SEEN, ("daily", "weekly")))


def counts_of(design, seed):
    """An outbreak from one case that reached a quarter of the people, from its first report on."""
    model, people, seen, spacing = design
    rng = np.random.default_rng([DESIGNS.index(design), seed])
    cases = np.zeros(1)
    while cases.sum() < people / 4:
        cases = by_chance(model, people, 1, R0, rng)[0]
    days = 7 if spacing == "weekly" else 1
    cases = np.add.reduceat(np.r_[cases, np.zeros(14)], np.arange(0, len(cases) + 7, days))
    if seen != "all":
        cases = rng.binomial(cases.astype(int), 0.3) if seen == "30%" else overdispersed(cases, rng)
    cases = cases[np.argmax(cases > 0) :]
    return pd.DataFrame({"day": days * np.arange(1, len(cases) + 1), "cases": cases})


def covers(design, data, **options):
    """It is the interval that `fit` gives, without the cost of those of other quantities."""
    model, people, seen, _ = design
    given = {"N": people, "incidence": "cases", **known_rates(model), **options}
    given |= {"reporting": 0.3} if seen == "30%" else {}
    request = FitRequest.of("fit", given, [model], ())
    problem = request.task(request.open(model, ()), data).problem()
    found = profiled_optimum(replace(problem, wanted=["R0"]), 1)[0].estimate("R0")
    return (found.lower or 0.0) <= R0 <= (found.upper or np.inf)


def shares_covered(design, count):
    tables = [counts_of(design, seed) for seed in range(count)]
    return [
        np.mean([covers(design, data, dynamics=dynamics) for data in tables])
        for dynamics in ("gillespie", "ode")
    ]


def main(count=500, processes=2):
    print("| Model | N | Seen | Rows | With chance | Without |\n|---|--:|---|---|--:|--:|")
    with ProcessPoolExecutor(int(processes)) as pool:
        found = pool.map(shares_covered, DESIGNS, itertools.repeat(int(count)))
        for (model, people, seen, rows), (own, plain) in zip(DESIGNS, found, strict=True):
            print(
                f"| {model} | {people:,} | {seen} | {rows} | {own:.1%} | {plain:.1%} |", flush=True
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
