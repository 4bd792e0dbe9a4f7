"""Forecasts of real surveillance data, one to four weeks ahead, with the default options."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import kermack as km

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def series(folder):
    """Weekly counts by name, each with the values that seir is given."""
    italy = km.read(
        folder / "surveillance/italy_dpc_nazionale.csv", incidence="nuovi_positivi", weekly=True
    )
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


def main(folder=DATA):
    with ProcessPoolExecutor() as pool:
        for name, (data, options) in series(Path(folder)).items():
            found = km.backtest("seir", data, **options, origins=len(data) - 19, executor=pool)
            print(f"{name}: every week an origin, {len(found.failed)} failed")
            for row in (*found.horizons, {"horizon": "all", **found.scores}):
                keys = ("relative_log_wis", "relative_wis", "coverage_50", "coverage_90")
                print(f"  {row['horizon']:>3}", *(f"{key} {row[key]:.2f}" for key in keys))


if __name__ == "__main__":
    main(*sys.argv[1:])
