"""How often the verdict holds the truth, and how it grades the plain fit.

python benchmarks/verdicts.py [OUTBREAKS [PROCESSES]]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from outbreaks import LONGEST, by_chance, known_rates, overdispersed, without_chance

import kermack as km

TRUTHS = ("noise alone", "chance", "a cut during the rise", "5 to 50% reported")
FIRST = 5  # infected


def outbreak(truth, seed):
    """Its counts, the settings that an analyst would know, its R0, and the number infected."""
    rng = np.random.default_rng([TRUTHS.index(truth), seed])
    model, people = ("sir", "seir")[seed % 2], round(10 ** rng.uniform(3.3, 5))
    number, share = rng.uniform(1.6, 3.0), rng.uniform(0.05, 0.5)
    numbers = np.full(LONGEST, number)
    if truth == TRUTHS[0]:
        cases, infections = without_chance(model, people, FIRST, number)
        cases = overdispersed(cases, rng, 0.05)
    else:
        cases, infections = took_off(model, people, numbers, rng, is_cut=truth == TRUTHS[2])
    if truth == TRUTHS[3]:
        cases = rng.binomial(cases.astype(int), share)
    days = min(len(cases), 150)
    data = pd.DataFrame({"day": np.arange(1, days + 1), "cases": cases[:days]})
    given = {"N": people, "incidence": "cases", **known_rates(model)}
    return model, data, given, number, FIRST + infections[:days].sum()


def took_off(model, people, numbers, rng, is_cut):
    """A cut leaves a fifth to a half, on the day after 3 to 15% have been infected."""
    reached, left, infections = rng.uniform(0.03, 0.15), rng.uniform(0.2, 0.5), np.zeros(1)
    while infections.sum() < people / 4:
        seed = rng.integers(2**31)
        cases, infections = by_chance(model, people, FIRST, numbers, np.random.default_rng(seed))
    if not is_cut:
        return cases, infections
    numbers[np.argmax(np.cumsum(infections) > reached * people) + 1 :] *= left
    return by_chance(model, people, FIRST, numbers, np.random.default_rng(seed))


def holds(one, truth):
    return one.estimate is not None and (one.lower or 0) <= truth <= (one.upper or np.inf)


def factor(one):
    return one.upper / one.lower if one.lower and one.upper else np.inf


def judged(truth, seed):
    model, data, given, number, infected = outbreak(truth, seed)
    fit = km.fit(model, data, **given)
    verdict, right = fit.verdict, fit
    if truth == "chance":
        right = km.fit(model, data, **given, dynamics="gillespie")
    return {
        "R0 held": holds(verdict.R0, number),
        "Infected held": holds(verdict.infected_so_far, round(infected)),
        **{grade.title(): verdict.grade == grade for grade in ("sound", "doubtful", "failed")},
        "Sound, R0 missed": verdict.grade == "sound"
        and not (holds(fit.derived["R0"], number) and holds(verdict.R0, number)),
        "factor": factor(verdict.R0),
        "ratio": np.log(factor(verdict.R0)) / np.log(factor(right.derived["R0"])),
        "favours": verdict.favours,
    }


def main(count=300, processes=2):
    with ProcessPoolExecutor(int(processes)) as pool:
        for truth in TRUTHS:
            found = pd.DataFrame(pool.map(judged, [truth] * int(count), range(int(count))))
            shares = ", ".join(f"{name} {found[name].mean():.1%}" for name in found.columns[:6])
            widths = f"R0's interval spans a factor of {found['factor'].median():.2f}"
            if truth in TRUTHS[:2]:
                widths += f", {found['ratio'].median():.2f} times the width of the right model's"
            print(
                f"{truth}: {shares}; {widths}; {found['favours'].value_counts().to_dict()}",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
