"""Kermack beside the forecast hubs' ensembles and baselines, from the counts as they stood.

python benchmarks/hubs.py FOLDER [EVERY]

FOLDER holds each hub's `_truth`, `_seen` and `_scores` tables, which are not part of Kermack.
EVERY thins the rounds.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import kermack as km

STAYS = {"flusight": {"sigma": 1 / 2, "gamma": 1 / 3}, "rsv": {"sigma": 1 / 4, "gamma": 1 / 5}}
TUNED_THROUGH = "2025-08-01"  # influenza's first two seasons


def table(folder, hub, kind):
    return pd.read_csv(Path(folder) / f"{hub}_{kind}.csv", dtype={"location": str})


def as_it_stood(truth, seen, origin):
    """The last 16 weeks as they were published by then, and the revised counts before them."""
    recent = seen[seen.last_observed_date == origin].melt(["location", "last_observed_date"])
    lags = pd.to_timedelta(recent.variable.str.removeprefix("lag_").astype(int) * 7, "D")
    recent["date"] = (pd.Timestamp(origin) - lags).dt.strftime("%Y-%m-%d")
    older = truth[(truth.date < recent.date.min()) & truth.location.isin(recent.location)]
    rows = pd.concat([older, recent])[["location", "date", "value"]]
    rows["population"] = rows.location.map(truth.groupby("location").population.first())
    return rows.sort_values(["location", "date"])


def interval_score(quantiles, levels, observed):
    miss = observed - quantiles
    return 2 * np.maximum(levels * miss, (levels - 1) * miss).mean()


def scored(folder, hub, origin):
    truth = table(folder, hub, "truth")
    rows = as_it_stood(truth, table(folder, hub, "seen"), origin)
    options = {"by": "location", "set_from": "N=population", "incidence": "value", "workers": 1}
    found = km.forecast("seir", rows, **STAYS[hub], **options)
    later, scores = truth.set_index(["location", "date"]).value, []
    for location, one in found.results.items():
        for time, row in zip(one.times, one.quantiles["value"], strict=True):
            observed = later.get((location, time), np.nan)
            scores.append(
                {
                    "location": location,
                    "last_observed_date": origin,
                    "horizon": (pd.Timestamp(time) - pd.Timestamp(origin)).days // 7,
                    "wis": interval_score(row, one.levels, observed),
                    "log_wis": interval_score(np.log1p(row), one.levels, np.log1p(observed)),
                    "50%": row[6] <= observed <= row[16],
                    "90%": row[2] <= observed <= row[20],
                }
            )
    return pd.DataFrame(scores)


def line(name, tasks):
    done = tasks.dropna(subset="wis")
    ratios = [
        done[f"{who}{scale}"].sum() / done[f"ensemble_{scale}"].sum()
        for who in ("", "baseline_")
        for scale in ("wis", "log_wis")
    ]
    held = [f"{done[band].astype(float).mean():.0%}" for band in ("50%", "90%")]
    cells = [name, f"{len(done):,} of {len(tasks):,}", *(f"{x:.2f}" for x in ratios), *held]
    return "| " + " | ".join(cells) + " |"


def main(folder, every=1):
    print("| Hub | Tasks | Natural | Log | Baseline, natural | Baseline, log | 50% | 90% |")
    with ProcessPoolExecutor() as pool:
        for hub in STAYS:
            theirs = table(folder, hub, "scores")
            origins = sorted(set(theirs.last_observed_date))[:: int(every)]
            ours = pd.concat(
                pool.map(scored, *zip(*[(folder, hub, day) for day in origins], strict=True))
            )
            tasks = theirs[theirs.last_observed_date.isin(origins)].merge(ours, how="left")
            print(line(hub, tasks), flush=True)
            if hub == "flusight":
                is_tuned = tasks.last_observed_date < TUNED_THROUGH
                print(line("first two seasons", tasks[is_tuned]))
                print(line("last season", tasks[~is_tuned]), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
