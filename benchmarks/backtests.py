"""Forecasts of real surveillance data, one to four weeks ahead, with the default options."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import kermack as km

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
ITALY = "surveillance/italy_dpc_nazionale.csv"


def series(folder):
    """Weekly counts by name, each with the values that seir is given."""
    italy = km.read(folder / ITALY, incidence="nuovi_positivi", weekly=True)
    where = ["Region=Deutschland", "Altersgruppe=00+"]
    flu = km.read(
        folder / "surveillance/rki_influenza_isoweek.tsv", incidence="Fallzahl", where=where
    )
    return {
        "COVID-19, Italy": (
            italy.table[:150],
            {"N": 6e7, "sigma": 1 / 3, "gamma": 1 / 5, "incidence": "nuovi_positivi"},
        ),
        "Influenza, Germany": (
            flu.table[-200:],
            {"N": 8.3e7, "sigma": 1 / 2, "gamma": 1 / 3, "incidence": "Fallzahl"},
        ),
    }


def describe(name, backtest, horizons):
    print(f"{name}: {backtest.origins} origins, {len(backtest.failed)} failed")
    for row in (*backtest.horizons, {"horizon": "all", **backtest.scores}):
        if row["horizon"] in horizons:
            keys = ("relative_log_wis", "relative_wis", "coverage_50", "coverage_90")
            print(f"  {row['horizon']:>3}", *(f"{key} {row[key]:.3f}" for key in keys), flush=True)


def main(folder=DATA):
    weekly = series(Path(folder))
    daily = km.read(Path(folder) / ITALY, incidence="nuovi_positivi").table[:1000]
    with ProcessPoolExecutor() as pool:
        for name, (data, options) in weekly.items():
            backtest = km.backtest("seir", data, **options, origins=len(data) - 19, executor=pool)
            describe(name, backtest, (1, 2, 3, 4, "all"))
        options = weekly["COVID-19, Italy"][1] | {"ahead": 14, "origins": 40, "executor": pool}
        describe("COVID-19, Italy, by day", km.backtest("seir", daily, **options), (7, 14))


if __name__ == "__main__":
    main(*sys.argv[1:])
