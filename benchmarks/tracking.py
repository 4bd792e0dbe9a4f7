"""How often the intervals of `track` hold the truth, for each kind of outbreak in people.py.

python benchmarks/tracking.py [OUTBREAKS [PROCESSES]]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from people import KINDS, outbreak

import kermack as km


def holds(figure, truth):
    """A figure that is withheld does not hold."""
    return figure.estimate is not None and figure.lower <= truth <= (figure.upper or np.inf)


def judged(kind, seed):
    truth = outbreak(kind, seed)
    track = km.track("seir", truth.data, **truth.settings)
    return {
        "R0": holds(track.R0, truth.R0),
        "Present R": holds(track.R_now, truth.R_now),
        "Total": holds(track.infected_so_far, truth.infected),
        "Total is closed": track.infected_so_far.upper is not None,
        "span": track.R0.upper / track.R0.lower if track.R0.estimate else np.inf,
    }


def describe(name, rows):
    shares = " | ".join(f"{rows[column].mean():.1%}" for column in rows.columns[:-1])
    print(f"| {name} | {shares} | {rows['span'].median():.2f} |", flush=True)


def main(count=200, processes=2):
    print("| Kind | R0 | Present R | Total | Total is closed | Median span of R0 |")
    tables = []
    with ProcessPoolExecutor(int(processes)) as pool:
        for kind in KINDS:
            tables.append(pd.DataFrame(pool.map(judged, [kind] * int(count), range(int(count)))))
            describe(kind, tables[-1])
    describe("All", pd.concat(tables))


if __name__ == "__main__":
    main(*sys.argv[1:])
