"""How often a forecast's bands hold the count that came, for each kind of outbreak in people.py.

python benchmarks/forecast_coverage.py [OUTBREAKS [FIRST_SEED]]

A band of whole numbers holds more than its share, since its ends are likely counts themselves. So a
forecast counts only where its median is at least 10, and each share is given twice: with a count at
an end of the band taken as half inside, and in brackets as wholly inside.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from people import KINDS, outbreak

import kermack as km

DAYS = (7, 14)
BANDS = {50: (6, 16), 90: (2, 20)}  # positions among the 23 levels
MEDIAN, LEAST = 11, 10


def inside(count, low, high):
    return 1.0 if low < count < high else 0.5 * (count in (low, high))


def held(kind, seed):
    truth = outbreak(kind, seed)
    (quantiles,) = km.forecast("seir", truth.data, **truth.settings, ahead=14).quantiles.values()
    return {
        f"{share}% at {day} days": inside(truth.later[day - 1], row[low], row[high])
        for day in DAYS
        if (row := quantiles[day - 1])[MEDIAN] >= LEAST
        for share, (low, high) in BANDS.items()
    }


def describe(name, rows):
    shares = " | ".join(f"{rows[c].mean():.0%} ({np.ceil(rows[c]).mean():.0%})" for c in rows)
    print(f"| {name} | {len(rows.dropna(how='all'))} | {shares} |", flush=True)


def main(count=100, first=0):
    columns = [f"{share}% at {day} days" for day in DAYS for share in BANDS]
    print("| Kind | Forecasts |", " | ".join(columns), "|")
    seeds, tables = range(int(first), int(first) + int(count)), []
    with ProcessPoolExecutor() as pool:
        for kind in KINDS:
            tables.append(pd.DataFrame(pool.map(held, [kind] * len(seeds), seeds), columns=columns))
            if tables[-1].notna().any(axis=None):
                describe(kind, tables[-1])
    describe("All", pd.concat(tables))


if __name__ == "__main__":
    main(*sys.argv[1:])
