"""The present R of `track` on real daily counts, against what three more weeks of them showed.

python benchmarks/hindsight.py FOLDER [PROCESSES]

FOLDER has the public surveillance files. The priors were chosen on Italy alone.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import savgol_filter

import kermack as km

SIGMA, GAMMA = 1 / 3, 1 / 5
WINDOW, LATER, EVERY = 84, 21, 9  # days
LEAST_CASES, SLACK = 2000, 0.05


def daily_series(folder):
    """Each country's counts and its population."""
    folder = Path(folder)
    italy = pd.read_csv(folder / "italy_dpc_nazionale.csv")["nuovi_positivi"]
    slovakia = pd.read_csv(folder / "slovakia_daily.csv", sep=";")["Dennych.PCR.prirastkov"]
    series = {"Italy": (italy.to_numpy(), 6e7), "Slovakia": (slovakia.to_numpy(), 5.45e6)}
    world = pd.read_csv(folder / "ecdc_worldwide.csv").dropna(subset="popData2019")
    for name, rows in world.groupby("countriesAndTerritories"):
        if name != "Italy":
            series[name] = rows["cases"].to_numpy()[::-1], rows["popData2019"].iloc[0]
    return series


def in_hindsight(counts):
    """R on each day, from the smoothed onsets m and their growth r: m (1 + r / σ) / (γ I)."""
    logs = np.log(np.maximum(np.convolve(counts, np.ones(7) / 7, "same"), 0.5))
    onsets, growth = np.exp(savgol_filter(logs, 15, 3)), savgol_filter(logs, 15, 3, deriv=1)
    infectious, kept = np.full(len(counts), onsets[0] / GAMMA), np.exp(-GAMMA)
    for day in range(1, len(counts)):
        arriving = np.sqrt(onsets[day - 1] * onsets[day])
        infectious[day] = kept * infectious[day - 1] + arriving * (1 - kept) / GAMMA
    return onsets * (1 + growth / SIGMA) / (GAMMA * infectious)


def week_on_week(counts):
    growth = np.log(counts[-7:].sum() / max(counts[-14:-7].sum(), 1)) / 7
    return (1 + growth / SIGMA) * (1 + growth / GAMMA)


def days_to_judge(counts):
    days = range(27, len(counts) - LATER, EVERY)
    return [day for day in days if counts[day - 6 : day + 1].sum() >= LEAST_CASES]


def present(counts, people):
    data = pd.DataFrame({"day": np.arange(len(counts)), "cases": counts})
    now = km.track("seir", data, N=people, sigma=SIGMA, gamma=GAMMA).R_now
    return now.estimate, now.lower, now.upper


def judged(series, pool, estimator=present):
    rows = []
    for name, (counts, people) in series.items():
        truth, days = in_hindsight(counts), days_to_judge(counts)
        windows = [counts[max(day + 1 - WINDOW, 0) : day + 1] for day in days]
        estimates = pool.map(estimator, windows, [people] * len(days))
        for day, window, figures in zip(days, windows, estimates, strict=True):
            estimate, lower, upper = np.array(figures, float)
            rows.append(
                {
                    "series": name,
                    "error": abs(estimate - truth[day]),
                    "rule": abs(week_on_week(window) - truth[day]),
                    "holds": lower - SLACK <= truth[day] <= upper + SLACK,
                    "width": upper - lower,
                }
            )
    return pd.DataFrame(rows)


def describe(name, rows):
    error, rule = rows["error"].mean(skipna=False), rows["rule"].mean()
    print(
        f"{name}: {len(rows)} days, error {error:.3f}, week on week {rule:.3f}, ratio "
        f"{error / rule:.2f}, holds {rows['holds'].mean():.0%}, width {rows['width'].median():.2f}"
    )


def main(folder, processes=2):
    with ProcessPoolExecutor(int(processes)) as pool:
        rows = judged(daily_series(folder), pool)
    for name, own in rows.groupby("series"):
        describe(name, own)
    describe("All but Italy", rows[rows["series"] != "Italy"])
    describe("All", rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
