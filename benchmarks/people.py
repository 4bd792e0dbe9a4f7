"""Outbreaks drawn person by person, with nothing of Kermack's, in the kinds that real ones are.

Each person has a latent and an infectious stay, with means of 3 and 5 days, and makes contacts at
random while infectious. A contact infects with the chance that the day's transmission and the
share still susceptible leave it. A case is counted on the day when it becomes infectious.
"""

import heapq
from dataclasses import dataclass, replace

import numba
import numpy as np
import pandas as pd

LATENT, INFECTIOUS = 3.0, 5.0
LONGEST = 400  # days
WEEK = np.array([0.65, 1.0, 1.2, 1.2, 1.15, 1.05, 0.75])


@numba.njit(cache=True)
def _spread(people, first, numbers, imports, shape, heterogeneity, most, rng):
    """Daily infections and onsets. `numbers` has each day's R if all were susceptible."""
    days, highest = len(numbers), numbers.max()
    infections, onsets = np.zeros(days), np.zeros(days)
    contacts = [(0.0, 2) for _ in range(first)]  # 2 is infectious at once, 1 imported, 0 a contact
    for day in range(days):
        for _ in range(rng.poisson(imports)):
            contacts.append((day + rng.random(), 1))
    heapq.heapify(contacts)
    susceptible = people
    while contacts and people - susceptible < most:
        time, kind = heapq.heappop(contacts)
        if kind == 0 and rng.random() * highest * people > numbers[int(time)] * susceptible:
            continue
        susceptible -= 1
        infections[int(time)] += 1
        onset = time + (kind < 2) * rng.gamma(shape, LATENT / shape)
        if kind < 2 and onset < days:
            onsets[int(onset)] += 1
        stay = rng.gamma(shape, INFECTIOUS / shape)
        strength = rng.gamma(1 / heterogeneity, heterogeneity) if heterogeneity else 1.0
        for _ in range(rng.poisson(highest * strength * stay / INFECTIOUS)):
            when = onset + stay * rng.random()
            if when < days:
                heapq.heappush(contacts, (when, 0))
    return infections, onsets


@dataclass(frozen=True)
class Design:
    """`numbers` is R on each day. The outbreak is drawn again until its cases are within `size`."""

    numbers: np.ndarray
    people: int = 1_000_000
    first: int = 5
    imports: float = 0.0
    shape: float = 1.0
    heterogeneity: float = 0.0
    share: float | np.ndarray = 1.0
    delay: tuple[float, float] | None = None
    weekdays: bool = False
    size: tuple[float, float] = (150, np.inf)
    to_the_end: bool = False


@dataclass(frozen=True)
class Outbreak:
    """`later` has the counts of the days that follow the `data`."""

    data: pd.DataFrame
    settings: dict
    R0: float
    R_now: float
    infected: float
    later: np.ndarray


def _between(days, times, values):
    """Changing by a constant factor a day from each time to the next, and then held for a month."""
    return np.exp(np.interp(np.arange(days + AHEAD), times, np.log(values)))


AHEAD = 28


def _small(rng):
    numbers, people = np.full(LONGEST, rng.uniform(1.6, 3)), int(rng.uniform(1000, 4000))
    return Design(numbers, people, first=2, size=(people / 4, np.inf), to_the_end=True)


def _town(rng):
    numbers, people = np.full(LONGEST, rng.uniform(1.6, 3)), int(rng.uniform(2e4, 6e4))
    return Design(numbers, people, share=1 / 6, size=(people / 40, np.inf), to_the_end=True)


def _superspreading(rng):
    return Design(_between(int(rng.uniform(50, 65)), [0], [rng.uniform(1.8, 2.6)]), heterogeneity=2)


def _cut(rng, before=(25, 45)):
    day, number = int(rng.uniform(30, 42)), rng.uniform(2.2, 3)
    days = day + int(rng.uniform(*before))
    return Design(_between(days, [day - 1, day], [number, rng.uniform(0.55, 0.9)]))


def _fading(rng):
    day, ends = rng.uniform(18, 28), [rng.uniform(2.2, 3), rng.uniform(0.6, 0.9)]
    return Design(_between(int(day + rng.uniform(35, 60)), [day, day + 42], ends))


def _second_wave(rng):
    cut, number, low = int(rng.uniform(30, 40)), rng.uniform(2.2, 3), rng.uniform(0.6, 0.85)
    again = cut + int(rng.uniform(28, 42))
    times, values = [cut - 1, cut, again - 1, again], [number, low, low, rng.uniform(1.3, 1.8)]
    return Design(_between(again + int(rng.uniform(20, 35)), times, values))


def _testing_grows(rng):
    days = int(rng.uniform(55, 70))
    share = _between(days, [0.2 * days, 0.8 * days], [0.1, 0.6])
    return Design(_between(days, [0], [rng.uniform(1.7, 2.3)]), first=20, share=share)


def _imports(rng):
    numbers = _between(int(rng.uniform(70, 110)), [0], [rng.uniform(0.5, 0.9)])
    return Design(numbers, first=2, imports=rng.uniform(1, 4))


def _partial_control(rng):
    day, values = int(rng.uniform(35, 45)), [rng.uniform(2.2, 2.8), rng.uniform(1.1, 1.4)]
    return Design(
        _between(day + int(rng.uniform(25, 45)), [day - 1, day], values), first=10, share=0.2
    )


def _everything(rng):
    day, ends = rng.uniform(28, 38), [rng.uniform(2.2, 3), rng.uniform(0.65, 1.0)]
    numbers = _between(int(day + rng.uniform(30, 55)), [day, day + 21], ends)
    return Design(numbers, first=15, heterogeneity=2, share=0.4, delay=(5, 2.5), weekdays=True)


def _few_cases(rng):
    numbers, people = np.full(LONGEST, rng.uniform(1.3, 2.6)), int(rng.uniform(40, 120))
    return Design(numbers, people, first=1, size=(20, 60), to_the_end=True)


KINDS = {
    "Constant transmission, to the end of a small outbreak": _small,
    "The same in a town, with a sixth of cases seen": _town,
    "Superspreading": _superspreading,
    "Regular stays and a cut, with no generation time given": lambda r: replace(_cut(r), shape=4.0),
    "Transmission that fades over six weeks": _fading,
    "Control, then a second wave": _second_wave,
    "The share seen grows sixfold": _testing_grows,
    "R below 1, kept going by imports": _imports,
    "Partial control, with a fifth seen": _partial_control,
    "A cut in the last two weeks, seen through a delay": lambda r: replace(
        _cut(r, before=(5, 15)), delay=(5, 2.5)
    ),
    "Gradual control, superspreading, a share, a delay and weekdays": _everything,
    "20 to 60 cases": _few_cases,
}


def _reported(design, onsets, rng):
    days = len(onsets)
    cases = rng.binomial(onsets.astype(int), design.share)
    if design.delay:
        mean, sd = design.delay
        times = np.repeat(np.arange(days), cases) + rng.random(cases.sum())
        times += rng.gamma((mean / sd) ** 2, sd**2 / mean, len(times))
        cases = np.bincount(times.astype(int), minlength=days)[:days]
    return rng.poisson(cases * WEEK[np.arange(days) % 7]) if design.weekdays else cases


def outbreak(kind, seed):
    rng = np.random.default_rng([list(KINDS).index(kind), seed])
    while True:
        design = KINDS[kind](rng)
        for _ in range(20):
            how = design.imports, design.shape, float(design.heterogeneity), 400_000
            infections, onsets = _spread(design.people, design.first, design.numbers, *how, rng)
            cases = _reported(design, onsets, rng)
            days = len(cases) - AHEAD
            if design.to_the_end:
                days = min(int(np.flatnonzero(np.r_[1, cases])[-1]) + 3, days)
            is_whole = infections.sum() < 400_000
            if is_whole and design.size[0] <= cases[:days].sum() <= design.size[1]:
                return _as_seen(design, cases, infections, days)


def _as_seen(design, cases, infections, days):
    """The file begins with the first case."""
    first, infected = int(np.argmax(cases > 0)), infections[:days].sum()
    data = pd.DataFrame({"day": np.arange(first, days) + 1, "cases": cases[first:days]})
    settings = {"N": design.people, "latent_period": LATENT, "infectious_period": INFECTIOUS}
    settings |= {"delay": {"cases": design.delay}} if design.delay else {}
    now = design.numbers[days - 1] * (1 - infected / design.people)
    return Outbreak(data, settings, design.numbers[0], now, infected, cases[days : days + AHEAD])
