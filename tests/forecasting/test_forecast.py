import numpy as np
import pandas as pd
import pytest
from oracles import codes, frame, seir
from samples import IN_THE_NORTH, KNOWN, REGIONS, weekly

import kermack as km


def test_a_forecast_has_the_standard_quantiles_and_the_hubs_columns(tmp_path):
    found = km.forecast(
        "sir", weekly(), **KNOWN, ahead=3, window=16, format="hubverse", save=tmp_path / "fit.json"
    )
    table = found.table
    assert (
        " ".join(table)
        == "reference_date target horizon target_end_date location output_type output_type_id value"
    )
    assert table["output_type_id"][:23].tolist() == pytest.approx(
        [0.01, 0.025, *np.linspace(0.05, 0.95, 19), 0.975, 0.99]
    )
    assert (table["reference_date"][0], table["target_end_date"].iloc[-1], len(table)) == (
        "2021-08-01",
        "2021-08-22",
        69,
    )
    quantiles = found.quantiles["cases"]
    assert (np.diff(quantiles) >= 0).all()
    assert (np.diff(quantiles[:, 20] / quantiles[:, 2]) > 0).all()
    assert km.forecast(tmp_path / "fit.json", ahead=3).quantiles["cases"] == pytest.approx(
        quantiles, rel=0.05
    )


def test_a_forecast_of_a_closed_outbreak_follows_its_turn():
    new = np.diff(seir(0.4, 0.2, 1e5, 10, np.arange(61.0))[1])
    data = pd.DataFrame({"day": range(1, 41), "cases": np.random.default_rng(0).poisson(new[:40])})
    found = km.forecast("sir", data, N=1e5, gamma=0.2, incidence="cases", ahead=20)
    assert found.quantiles["cases"][:, 11] == pytest.approx(new[40:], rel=0.1)


def test_a_window_keeps_a_given_start_and_otherwise_tells_of_earlier_cases():
    new = np.diff(seir(0.4, 0.2, 1e5, 10, np.arange(63.0))[1])
    data = pd.DataFrame({"day": range(1, 61), "cases": np.random.default_rng(0).poisson(new[:60])})
    options = {"N": 1e5, "gamma": 0.2, "incidence": "cases", "window": 15, "vary": "none"}
    given = km.forecast("sir", data, I=10, **options)
    assert (given.fit.derived["R0"].estimate, codes(given)) == (pytest.approx(2, rel=0.01), set())
    assert "earlier-cases" in codes(km.analyze(km.forecast("sir", data, **options).fit))


def test_a_fit_that_is_given_data_is_fitted_anew_and_keeps_its_unit():
    fit = km.fit("sir", weekly(), **KNOWN, vary="beta")
    assert 3 < fit.aic / 2 + fit.log_likelihood < 32
    assert km.fit(fit, weekly(), incidence="cases", vary="beta").aic == pytest.approx(fit.aic)
    with pytest.raises(km.InputError, match="per day"):
        km.simulate(fit, time_unit="week")
    assert km.scenarios(fit, scenario="low: R0=0.5").rows[1]["R0"] == pytest.approx(0.5)


def test_a_saved_fit_keeps_its_location(tmp_path):
    km.forecast("seir", REGIONS, N=2.4e6, **IN_THE_NORTH, save=tmp_path / "north.json")
    assert set(km.forecast(tmp_path / "north.json", format="hubverse").table["location"]) == {
        "North"
    }


def test_a_discrete_endemic_model_is_forecast():
    ill = seir(0.5, 0.2, 1e4, 10, np.arange(30.0))[0].round()
    options = {"N": 1e4, "gamma": 0.2, "prevalence": "ill", "dynamics": "discrete", "seed": 1}
    table = km.forecast("sirs", frame(range(30), ill=ill), **options, ahead=1).table
    assert table[table["quantile"] == 0.5]["value"].item() == pytest.approx(ill[-1], rel=0.15)
