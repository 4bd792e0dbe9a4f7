import os
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from drift_coverage import drifting, share_covered
from oracles import codes, frame, negbin, seir

import kermack as km
from kermack.forecasting import scores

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


def test_the_score_matches_its_definition_by_intervals():
    quantiles = np.sort(np.random.default_rng(0).gamma(2, 50, 23))
    for y in (0.0, quantiles[11], 90.0, 2000.0):
        total = 0.5 * abs(y - quantiles[11])
        for low, high, alpha in zip(
            quantiles[:11], quantiles[::-1], 2 * scores.LEVELS, strict=False
        ):
            total += alpha / 2 * (high - low + 2 / alpha * (max(low - y, 0) + max(y - high, 0)))
        assert scores.weighted_interval_score(quantiles, np.array(y)) == pytest.approx(total / 11.5)


def test_the_baseline_repeats_the_last_count_and_stops_at_zero():
    found = scores.flat_baseline(np.array([30.0, 20, 10, 0, 10, 5]), 2)
    assert found[:, 11].tolist() == [5, 5]
    assert (found[0, 0], found[0, -1], found[1, -1]) == (0, 15, 25)


def test_the_band_of_r_effective_covers_a_drifting_truth():
    assert np.mean([share_covered(seed) for seed in range(8)]) >= 0.9


def test_a_steady_beta_is_found_smooth_and_a_weekday_rhythm_is_absorbed():
    rhythm, dates = np.array([1.3, 1.1, 1, 1, 1, 0.9, 0.7]), pd.date_range("2021-03-03", periods=70)
    new = np.diff(seir(0.28, 0.2, 1e7, 500, np.arange(71.0))[1]) * rhythm[dates.day_of_week]
    data = pd.DataFrame({"date": dates, "cases": negbin(np.random.default_rng(1), new, 0.002)})
    fit = km.fit("sir", data, **KNOWN, vary="beta", weekday_effect=True)
    assert fit.parameters["drift_sd"].estimate < 0.03
    assert fit.table["beta"].tolist() == pytest.approx([0.28] * 10, rel=0.04)
    assert [
        one.estimate for name, one in fit.derived.items() if "weekday" in name
    ] == pytest.approx(rhythm, rel=0.06)
    assert km.simulate(fit.model, until=70).table["infection"][1:].sum() == pytest.approx(
        new.sum(), rel=0.05
    )


def test_a_forecast_has_the_standard_quantiles_and_the_hubs_columns(tmp_path):
    found = km.forecast(
        "sir", weekly(), **KNOWN, ahead=3, format="hubverse", save=tmp_path / "fit.json"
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


@pytest.mark.parametrize("kind", ["incidence", "cumulative"])
def test_no_forecast_sees_its_future(kind):
    data = weekly()
    data["cases"] = data["cases"].cumsum() if kind == "cumulative" else data["cases"]
    changed = data.astype({"cases": float})
    changed.loc[20:, "cases"] = (
        [-900, 0.5, *[7] * 8] if kind == "incidence" else np.arange(10) + 0.5
    )
    options = {"N": 1e7, "gamma": 0.2, kind: "cases", "window": 12, "origins": 3, "ahead": 2}
    one, two = (km.backtest("sir", table, **options).table for table in (data, changed))
    kept = ["origin", "horizon", "median", "lower_90", "upper_90"]
    assert one["origin"][3] == "2021-05-23"  # the last row that is the same in both
    assert one[kept][:4].equals(two[kept][:4])
    assert not one[kept][4:].equals(two[kept][4:])


def test_a_backtest_shows_its_failures_and_its_losses():
    data = weekly()
    data.loc[:11, "cases"] = 0
    found = km.backtest("sir", data, **KNOWN, window=10, origins=3, ahead=2, vary="none").to_dict()
    assert (found["failed_origins"], len(found["horizons"])) == (1, 2)
    assert {warning["code"] for warning in found["warnings"]} == {
        "failed-origins",
        "loses-to-baseline",
    }
    with pytest.raises(km.InputError, match="need 34 rows"):
        km.backtest("sir", data, **KNOWN, window=30)


def test_real_forecasts_beat_the_baseline(shared):
    from backtests import series

    for data, options in series(shared).values():
        found = km.backtest("seir", data, **options, origins=12).scores
        assert found["relative_log_wis"] < 0.6
        assert 0.8 <= found["coverage_90"] <= 0.97


def test_a_region_that_fails_stops_no_other():
    found = km.fit(
        "sir", regions(), gamma=0.2, incidence="cases", by="land", set_from={"N": "people"}
    )
    table = found.table.set_index("land")
    assert (table.index.tolist(), codes(found) >= {"failed-regions"}) == (
        ["B", "A", "=1+1", "D"],
        True,
    )
    assert "no case" in table.loc["A", "error"]
    assert (
        table.loc["B", "R0"]
        == km.fit("sir", regions(), **KNOWN, where="land=B").derived["R0"].estimate
    )


def test_finished_regions_are_kept_after_ctrl_c(monkeypatch):
    from kermack.inference import fitting

    def interrupted(job, label):
        if label == "=1+1":
            raise KeyboardInterrupt
        return job.run()

    monkeypatch.setattr(fitting, "_fit_region", interrupted)
    found = km.fit("sir", regions(), **KNOWN, by="land")
    assert (list(found.results), "interrupted" in codes(found)) == (["B"], True)


def shared_work(**where):
    sir = km.model("sir", N=500, I=2, beta=1, gamma=0.4)
    return [
        km.forecast("sir", regions(), **KNOWN, by="land", **where).table,
        km.backtest("sir", weekly(), **KNOWN, window=10, origins=3, **where).table,
        km.sweep(sir, range="beta=0.1..2", **where).table,
        km.simulate(sir, dynamics="gillespie", runs=70, seed=1, until=9, **where).table,
    ]


def test_any_executor_gives_the_local_result():
    with ThreadPoolExecutor(2) as pool:
        for there, here in zip(shared_work(executor=pool), shared_work(), strict=True):
            pd.testing.assert_frame_equal(there, here)


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_result():
    distributed = pytest.importorskip("distributed")
    local, killed = shared_work(), []
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options, silence_logs=50) as cluster:

        def kill_one_at_work():
            deadline = time.monotonic() + 60
            while not killed and time.monotonic() < deadline:
                for nanny in cluster.workers.values():
                    state = cluster.scheduler.workers.get(nanny.worker_address)
                    if state and state.processing and not killed:
                        killed.append(nanny.pid)
                        os.kill(nanny.pid, 9)
                time.sleep(0.01)

        killer = threading.Thread(target=kill_one_at_work)
        killer.start()
        remote = shared_work(scheduler=cluster.scheduler_address)
        killer.join()
    assert killed
    for there, here in zip(remote, local, strict=True):
        pd.testing.assert_frame_equal(there, here)


def test_an_unreachable_scheduler_and_a_missing_extra_are_explained(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("kermack.workers._CONNECT_SECONDS", 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        options = {
            "N": 9,
            "gamma": 1,
            "range": "beta=1..2",
            "scheduler": f"tcp://127.0.0.1:{deaf.getsockname()[1]}",
        }
        with pytest.raises(km.InputError, match="No Dask scheduler answers"):
            km.sweep("sir", **options)
        monkeypatch.setitem(__import__("sys").modules, "distributed", None)
        with pytest.raises(km.InputError, match=r"pip install '\.\[cluster\]'"):
            km.sweep("sir", **options)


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
    with pytest.raises(km.InputError, match="drifts"):
        km.scenarios(fit, scenario="low: R0=0.5")


REGIONS = Path(__file__).parents[1] / "examples" / "regions.csv"
IN_THE_NORTH = {"sigma": 1 / 3, "gamma": 0.2, "incidence": "cases", "where": "region=North"}


def test_a_saved_fit_keeps_its_location(tmp_path):
    km.forecast("seir", REGIONS, N=2.4e6, **IN_THE_NORTH, save=tmp_path / "north.json")
    assert set(km.forecast(tmp_path / "north.json", format="hubverse").table["location"]) == {
        "North"
    }


def test_a_value_is_not_given_by_both_a_setting_and_a_column():
    with pytest.raises(km.InputError, match="--set-from gives it another"):
        km.fit("seir", REGIONS, N=2.4e6, **IN_THE_NORTH, set_from="N=population")


def test_a_discrete_endemic_model_is_forecast():
    ill = seir(0.5, 0.2, 1e4, 10, np.arange(30.0))[0].round()
    options = {"N": 1e4, "gamma": 0.2, "prevalence": "ill", "dynamics": "discrete", "seed": 1}
    table = km.forecast("sirs", frame(range(30), ill=ill), **options, ahead=1).table
    assert table[table["quantile"] == 0.5]["value"].item() == pytest.approx(ill[-1], rel=0.15)


def test_a_singular_curvature_of_the_walk_is_a_clear_failure(monkeypatch):
    def singular(matrix):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "cholesky", singular)
    with pytest.raises(km.ComputationError, match="drift of beta cannot be estimated"):
        km.fit("sir", "boarding-school", N=763, I=1, prevalence="in_bed", vary="beta")
