import numpy as np
import pandas as pd
import pytest
from oracles import codes, frame, negbin, seir
from samples import TOWN, holds

import kermack as km


def test_missing_rows_are_unobserved_and_missing_totals_widen_an_interval():
    days = np.arange(41.0)
    total = seir(0.6, 0.2, 1e4, 5, days)[1]
    kept = np.isin(days, [12, 13, 14, 25], invert=True)
    new = frame(days, n=np.diff(total, prepend=np.nan))[kept][1:]
    for data, kind in (
        (new, "incidence"),
        (frame(days, n=np.where(kept, total + 99, np.nan)), "cumulative"),
    ):
        holds(km.fit("sir", data, N=1e4, I=5, **{kind: "n"}), beta="0.60000", gamma="0.20000")


def test_weeks_and_dates_are_converted_to_the_models_unit():
    new = np.diff(seir(0.3, 0.15, 1e5, 20, np.arange(0, 141.0, 7))[1])
    weekly = pd.DataFrame({"week": range(1, 21), "n": new})
    dated = pd.DataFrame({"date": pd.date_range("2020-01-12", periods=20, freq="7D"), "n": new})
    holds(km.fit("sir", weekly, N=1e5, incidence="n"), beta="0.3000", I="20.00")
    holds(km.fit("sir", dated, N=1e5, gamma=1.05, time_unit="week", incidence="n"), beta="2.100")
    assert (
        km.simulate(km.fit("sir", dated, N=1e5, incidence="n").model).table["date"][0]
        == "2020-01-05"
    )


def test_expressions_reporting_and_several_series():
    rng = np.random.default_rng(1)
    truth = km.simulate("sir", N=1e5, I=10, beta=0.5, gamma=0.2, until=70).table[1:]
    data = frame(
        truth["time"],
        cases=negbin(rng, 0.3 * truth["infection"], 0.01),
        deaths=rng.poisson(0.02 * truth["recovery"]),
    )
    fit = km.fit(
        "sir", data, N=1e5, incidence={"cases": "rho * infection", "deaths": "f * recovery"}
    )
    for name, value in {"beta": 0.5, "gamma": 0.2, "rho": 0.3, "f": 0.02, "I": 10}.items():
        assert fit.parameters[name].lower < value < fit.parameters[name].upper
    under = km.fit("sir", data, N=1e5, gamma=0.2, incidence="cases", under_reported=True)
    assert under.parameters["reporting"].estimate == pytest.approx(0.3, rel=0.05)
    assert under.derived["true_total"].estimate == pytest.approx(truth["infection"].sum(), rel=0.02)
    assert under.derived["reported_total"].estimate == pytest.approx(data["cases"].sum(), rel=0.05)
    assert (codes(fit), codes(under)) == (set(), set())
    assert km.fit("sir", data, N=1e5, reporting=0.3, incidence="cases").derived[
        "R0"
    ].estimate == pytest.approx(2.5, rel=0.15)
    loose = km.fit("sir", data, gamma=0.2, incidence="cases", under_reported=True, estimate="N")
    assert "N × reporting" in loose.warnings[0].message


def test_a_change_before_the_first_row_is_in_force_there():
    options = {"N": 38000, "sigma": 1, "gamma": 0.2, "incidence": "cases", "since": "2024-02-01"}
    changed = km.fit("seir", TOWN, "beta = b, 0.5 * b from 2024-01-20", **options, reporting=0.4)
    plain = km.fit("seir", TOWN, "beta = 0.5 * b", **options, reporting=0.4)
    assert changed.log_likelihood == pytest.approx(plain.log_likelihood)
