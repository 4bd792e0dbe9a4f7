"""Counts and settings that tests in several folders use."""

from pathlib import Path

import numpy as np
import pandas as pd
from drift_coverage import drifting
from oracles import shown

ROOT = Path(__file__).parents[1]
SCHOOL = {"N": 763, "I": 1, "prevalence": "in_bed"}


def holds(fit, **expected):
    for name, figures in expected.items():
        one = fit.parameters.get(name) or fit.derived[name]
        wanted = [shown(text) for text in figures.split()]
        assert [one.estimate, one.lower, one.upper][: len(wanted)] == wanted, name


TOWN = ROOT / "examples" / "town.csv"
ADMISSIONS = ROOT / "examples" / "admissions.csv"
VALLEY = ROOT / "examples" / "valley.csv"


IN_TOWN = {"N": 38000, "gamma": 1 / 7, "incidence": "cases"}


KNOWN = {"N": 1e7, "gamma": 0.2, "incidence": "cases"}


def weekly(seed=0, weeks=30):
    daily = drifting(seed, weeks)[0]["cases"].to_numpy()
    dates = pd.date_range("2021-01-10", periods=weeks, freq="7D")
    return pd.DataFrame({"date": dates, "cases": daily.reshape(weeks, 7).sum(axis=1)})


def regions():
    parts = [
        weekly(k, 12).assign(land=name, people=1e7)
        for k, name in enumerate(["B", "A", "=1+1", "D"])
    ]
    parts[1]["cases"] = 0
    return pd.concat(parts)


REGIONS = ROOT / "examples" / "regions.csv"


IN_THE_NORTH = {"sigma": 1 / 3, "gamma": 0.2, "incidence": "cases", "where": "region=North"}


CONTACTS = np.array([[9.0, 4, 1], [2, 6, 2], [1, 4, 3]])


PEOPLE = np.array([2e4, 4e4, 2e4])


def matrix(contacts=CONTACTS, people=PEOPLE, labels=("young", "mid", "old")):
    table = pd.DataFrame(contacts, index=list(labels), columns=list(labels))
    return table.assign(population=people)


SMALL_OUTBREAK = ROOT / "tests" / "inference" / "small_outbreak.csv"
FORTY = {"N": 40, "I": 1, "dynamics": "gillespie"}


def case(name):
    return ROOT / "tests" / "language" / "models" / f"{name}.model"


def model_file(name):
    return counts_file(name).with_suffix(".model")


def counts_file(name):
    return ROOT / "tests" / "inference" / "files" / f"{name}.csv"


STAYS = {"latent_period": 3, "infectious_period": 5}
IN_THE_VALLEY = {"N": 4e5, "incidence": "cases", **STAYS}
IN_ITALY = {"N": 6e7, "incidence": "nuovi_positivi", **STAYS}
ITALY = "surveillance/italy_dpc_nazionale.csv"
