import os
import signal
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from oracles import codes
from scipy import stats

import kermack as km

BOTH = ["gillespie", "binomial"]


def last(text, runs=20_000, until=2, dynamics="gillespie", **options):
    return km.simulate(
        text, runs=runs, until=until, every=until, dynamics=dynamics, seed=1, **options
    ).values[:, -1]


def agrees(sample, mean, variance):
    """Whether both moments are within four standard errors."""
    squares = (sample - mean) ** 2
    errors = np.array([sample.std(), squares.std()]) / len(sample) ** 0.5
    return bool((np.abs([sample.mean() - mean, squares.mean() - variance]) < 4 * errors).all())


def test_the_exact_distribution_of_the_total_infected():
    totals = last("sir", 200_000, 200, N=50, I=1, beta=2, gamma=1)[:, 2]
    assert [(totals == 1).mean(), (totals <= 10).mean()] == pytest.approx(
        [0.337838, 0.521947], abs=0.004
    )
    assert totals.mean() == pytest.approx(19.0673, abs=0.16)


def test_birth_and_death_with_a_negative_control():
    def moments(birth, death):
        growth = np.exp(2 * (birth - death))
        return 10 * growth, 10 * (birth + death) / (birth - death) * growth * (growth - 1)

    sample = last("-> X at 0.6 * X\nX -> at 0.4 * X\nX = 10")[:, 0]
    assert agrees(sample, *moments(0.6, 0.4))
    assert not agrees(sample, *moments(0.7, 0.5))


@pytest.mark.parametrize("options", [{}, {"dynamics": "binomial", "step": 0.004}])
def test_immigration_and_death_is_poisson(options):
    mean = 30 / 0.5 * (1 - np.exp(-1))
    assert agrees(last("-> X at 30\nX -> at 0.5 * X", 5000, **options)[:, 0], mean, mean)


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("20 * sin(t)^2", 20 - 5 * np.sin(4)),
        ("30 * exp(-400 * (t - 1)^2)", 1.5 * np.pi**0.5),
        ("3 * floor(2 * t)", 9),
        ("k", 7),
    ],
)
def test_a_rate_that_changes_gives_its_integral(rate, integral):
    schedule = "\nk = 0, 520 from 1, 2 from 1.01, 0 from 1.91" * (rate == "k")
    assert agrees(last(f"-> X at {rate}{schedule}", 4000)[:, 0], integral, integral)


@pytest.mark.parametrize(
    ("size", "rate"),
    [(5, 0.3), (40, 0.4), (1000, 0.02), (10**6, 2.0), (10**12, 1e-10), (10**12, 0.5)],
)
def test_one_binomial_step_has_its_distribution(size, rate):
    text = (
        f"A -> B at {0.75 * rate} * A\nA -> C at {0.25 * rate} * A\n-> D at "
        f"{min(size * rate, 1e11)}\nA = {size}"
    )
    sample, chance = last(text, 40_000, 1, "binomial", step=1), -np.expm1(-rate)
    for values, exact in (
        (sample[:, 1], stats.binom(size, 0.75 * chance)),
        (sample[:, 2], stats.binom(size, 0.25 * chance)),
        (sample[:, 3], stats.poisson(min(size * rate, 1e11))),
    ):
        edges = np.unique(np.floor(exact.mean() + exact.std() * np.linspace(-3, 3, 25)))
        assert np.abs((values[:, None] <= edges).mean(axis=0) - exact.cdf(edges)).max() < 1.95 / 200


def test_the_binomial_method_nears_the_exact_one_as_its_step_shrinks():
    def mean(**options):
        return last("sir", 4000, 4, N=500, I=20, beta=1.5, gamma=0.5, **options)[:, 0].mean()

    exact = mean()
    coarse, middling, fine = (
        abs(mean(dynamics="binomial", step=h) - exact) for h in (0.5, 0.125, 0.01)
    )
    assert coarse > 2 * middling > 4 * fine
    assert fine < 2.5


def test_the_default_step_keeps_r0_within_two_percent_and_a_coarse_one_is_warned_of():
    sir = km.model("sir", "I.stages = 2", N=1e9, I=1e5, beta=1.2, gamma=0.8)
    run = km.simulate(sir, dynamics="binomial", seed=1)
    share = run.values[-1, 2] / 1e9
    assert -np.log(1 - share) / share == pytest.approx(1.5, rel=0.02)
    assert run.values[:, 3].sum() == run.values[0, 0] - run.values[-1, 0]
    assert (codes(run), codes(km.simulate(sir, dynamics="binomial", step=0.5, seed=1))) == (
        set(),
        {"coarse-step"},
    )


@pytest.mark.parametrize("dynamics", BOTH)
def test_large_populations_follow_the_ode_with_every_feature(dynamics):
    contacts = pd.DataFrame({"a": [3, 1], "b": [2, 4], "population": [1e5, 2e5]}, index=["a", "b"])
    model = km.model(
        "seir",
        "I.stages=2",
        "beta = 0.12, 0.06 from 15",
        "S -> R by 0.2 * S on 10",
        contact_matrix=contacts,
        I=3000,
        sigma=0.5,
        gamma=0.25,
    )
    runs = km.simulate(model, until=40, dynamics=dynamics, runs=8, seed=1).values
    assert np.abs(runs.mean(axis=0) - km.simulate(model, until=40).values).max() < 1500
    assert (runs[..., :4].sum(axis=-1) == [[1e5], [2e5]]).all()


@pytest.mark.parametrize(
    ("model", "values"),
    [
        ("sir", {"I": 2, "beta": 1.6, "gamma": 1}),
        ("seir", {"E": 1, "I.stages": 3, "beta": 2, "sigma": 1, "gamma": 1}),
        ("ross-macdonald", {"a": 1, "b": 0.5, "c": 0.5, "m": 4, "gamma": 0.5, "mu": 1}),
    ],
)
def test_the_extinction_probability_matches_simulation(model, values):
    built = km.model(model, N=1500, **values)
    found = km.simulate(built, dynamics="gillespie", runs=2000, until=40, every=40, seed=2).summary[
        "died_out_early"
    ]
    assert km.analyze(built).extinction_probability == pytest.approx(
        found["share"], abs=found["upper"] - found["lower"]
    )


def test_minor_and_major_outbreaks_are_summarised_apart():
    found = km.simulate(
        "sir", N=2000, I=1, beta=2, gamma=1, dynamics="gillespie", runs=1000, seed=1
    ).summary
    assert found["major"]["total_infected"]["mean"] == pytest.approx(0.7968 * 2000, rel=0.01)
    assert found["minor"]["total_infected"]["mean"] == pytest.approx(2, rel=0.2)
    assert found["still_going"] == 0
    exact = stats.binomtest(found["minor"]["runs"], 1000).proportion_ci(method="wilson")
    assert [found["died_out_early"][side] for side in ("lower", "upper")] == pytest.approx(exact)


@pytest.mark.parametrize("dynamics", BOTH)
def test_a_seed_fixes_the_runs_whatever_the_workers_and_outputs(dynamics):
    sir = km.model("sir", N=300, I=3, gamma=0.5)
    options = {"dynamics": dynamics, "runs": 50, "until": 20, "over": {"beta": [1, 2]}}
    options |= {"step": 0.02} if dynamics == "binomial" else {}
    first = km.simulate(sir, **options, workers=1)
    again = km.simulate(sir, **options, workers=3, seed=first.seed, every=2)
    assert np.array_equal(first.values[:, ::2, :3], again.values[..., :3])
    assert str(first.seed) in first.notes[-1]
    assert len({run.tobytes() for run in first.values}) > 90
    assert [one["beta"] for one in first.summary["over"]] == [1, 2]


def test_summaries_need_no_memory_for_trajectories_and_agree_with_them(monkeypatch):
    monkeypatch.setattr("kermack.simulation.stochastic._HELD", 50_000)
    options = {"dynamics": "gillespie", "runs": 3000, "until": 400, "seed": 1}
    km.simulate("sir", N=30, I=1, beta=2, gamma=1, **options)
    tracemalloc.start()
    found = km.simulate("sir", N=30, I=1, beta=2, gamma=1, **options)
    held = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert held < found.values.nbytes / 10
    assert found.summary["all"]["total_infected"]["mean"] == pytest.approx(
        found.values[:, -1, 2].mean()
    )


@pytest.mark.parametrize("dynamics", BOTH)
@pytest.mark.parametrize(
    "values", [{"S": 0, "I": 0, "beta": 1, "gamma": 1}, {"S": 9, "I": 1, "beta": 0, "gamma": 0}]
)
def test_a_run_in_which_nothing_can_happen_ends_at_once(dynamics, values):
    run = km.simulate("sir", **values, dynamics=dynamics, until=1e12, every=1e11, runs=100)
    assert (run.values == run.values[0, 0]).all()


@pytest.mark.parametrize("dynamics", BOTH)
def test_bad_sizes_and_rates_are_named(dynamics):
    with pytest.raises(km.InputError, match=r"I is 1\.5"):
        km.simulate("sir", N=100, I=1.5, beta=1, gamma=1, dynamics=dynamics)
    with pytest.raises(km.InputError, match=r"'leak' is negative at time [56]"):
        km.simulate("leak: A -> B at (5 - t) * 0.01 * A\nA = 1000", until=9, dynamics=dynamics)
    with pytest.raises(km.KermackError, match=r"'leak' is not a finite number at time [56]"):
        km.simulate("leak: A -> B at sqrt(5 - t) * 0.01 * A\nA = 1000", until=9, dynamics=dynamics)


def test_billions_of_events_are_refused_beforehand():
    with pytest.raises(km.InputError, match=r"events.*dynamics='binomial'"):
        km.simulate("sir", N=8e9, I=10, R0=3, gamma=0.2, dynamics="gillespie")


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_long_run():
    code = (
        "import signal, kermack as km; from kermack.cli.main import main\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "km.simulate('sir', N=9, beta=1, gamma=0.5, dynamics='gillespie'); print(flush=True)\n"
        "main('simulate sir N=3e8 I=99 R0=3 gamma=0.2 --dynamics gillespie --runs 99'.split())"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            process.stdout.readline()
            time.sleep(2)
            process.send_signal(signal.SIGINT)
            assert process.wait(15) == 130  # the whole job would take half an hour
        finally:
            process.kill()
        assert "Traceback" not in process.stderr.read()


def test_the_default_step_allows_for_the_stay_in_a_reservoir():
    text = "S -> I at a * S * B / N\nI -> R at 0.2 * I\n-> B at I\nB -> at 0.3 * B"
    model = km.model(text, N=1e9, I=1e5, a=0.09)
    size = km.simulate(model, dynamics="binomial", seed=1, until=1000).table["R"].iloc[-1]
    assert km.analyze(model).total_infected < size < km.analyze(model, a=0.09 * 1.02).total_infected
