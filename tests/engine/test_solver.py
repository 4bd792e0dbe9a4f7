import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from oracles import codes, integrate, shown
from scipy.integrate import solve_ivp

import kermack as km
from kermack.engine.ode import runge_kutta


def random_model(rng):
    """Text, and the same flows as Python functions."""
    size, lines, flows = rng.integers(2, 7), [], []
    for k in range(size + rng.integers(0, 6)):
        a = k % size
        b, c, rate = (a + rng.integers(1, size)) % size, rng.integers(size), rng.uniform(0.05, 1.5)
        text, function = [
            (f"X{a}", lambda t, y, a=a: y[a]),
            (f"X{a} * X{c} / N", lambda t, y, a=a, c=c: y[a] * y[c] / y.sum()),
            (f"X{a} * (1 + sin(t / 2)) / 2", lambda t, y, a=a: y[a] * (1 + np.sin(t / 2)) / 2),
            (f"X{a} * X{c} / (30 + X{c})", lambda t, y, a=a, c=c: y[a] * y[c] / (30 + y[c])),
            (f"X{a} * exp(-X{c} / N)", lambda t, y, a=a, c=c: y[a] * np.exp(-y[c] / y.sum())),
        ][rng.integers(5)]
        lines.append(f"f{k}: X{a} -> X{b} at k * {rate!r} * {text}")
        flows.append((a, b, rate, function))
    start = rng.uniform(1, 100, size)
    return "\n".join(lines + [f"X{k} = {float(x)!r}" for k, x in enumerate(start)]), flows, start


@pytest.mark.parametrize("seed", range(25))
def test_random_models_agree_with_scipy_and_keep_their_people(seed):
    text, flows, start = random_model(np.random.default_rng(seed))

    def slopes(t, z):
        rates = [rate * function(t, z[: len(start)]) for _, _, rate, function in flows]
        change = np.zeros(len(start))
        for (a, b, *_), moved in zip(flows, rates, strict=True):
            change[[a, b]] += -moved, moved
        return np.r_[change, rates]

    single = km.simulate(text, k=1, until=20, every=2.5)
    in_lanes = km.simulate(text, until=20, every=2.5, over={"k": [0.3, 1, 2]}).values[1]
    exact = integrate(slopes, np.r_[start, np.zeros(len(flows))], single.times)
    exact[:, len(start) :] = np.diff(exact[:, len(start) :], axis=0, prepend=0)
    order = [single.columns.index(f"X{k}") for k in range(len(start))]
    for values in (single.values, in_lanes):
        assert np.abs(values[:, order] - exact[:, : len(start)]).max() < 1e-7 * start.sum()
        assert np.abs(values[:, len(start) :] - exact[:, len(start) :]).max() < 2e-7 * start.sum()
        assert values[:, order].sum(axis=1) == pytest.approx(start.sum(), rel=1e-13)
        assert values.min() >= 0


@pytest.fixture
def without_series(monkeypatch):
    monkeypatch.setattr("kermack.engine.solver.tape_of", lambda system: None)


@pytest.mark.usefixtures("without_series")
@pytest.mark.parametrize("outputs", [1, 7, 8, 9, 40, 1000])
def test_lanes_give_what_a_single_run_gives_however_many_outputs_a_step_has(outputs):
    model = km.model("seirs", N=1000, I=1, sigma=0.3, gamma=0.1, omega=0.01)
    grid, betas = {"until": 200, "every": 200 / outputs}, np.linspace(0.05, 2, 35)
    singly = [km.simulate(model, beta=beta, **grid).values for beta in betas]
    assert km.simulate(model, over={"beta": betas}, **grid).values == pytest.approx(
        np.array(singly), abs=1e-6
    )


@pytest.mark.parametrize("every", [1, 0.5, 0.01])
def test_incidence_is_the_integral_of_the_rate(every):
    run = km.simulate("si", N=28750, I=100, beta=0.68, until=1, every=every)
    assert run.table["infection"].sum() == shown("96.7214")


def test_the_infected_stay_exact_when_they_are_all_but_gone():
    run = km.simulate("sir-vital", N=100, I=1, beta=0.5, gamma=0.1, mu="1/25550", until=15000)
    ill = run.table["I"]
    assert ill.min() == shown("1.9e-111")
    assert (ill[2000:].idxmax(), ill[2000:].max()) == (11529, shown("4.525"))
    assert codes(run) == {"below-one-person"}


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"solver": "ab3", "step": 0.1},
        *({"dynamics": d} for d in ("discrete", "gillespie", "binomial")),
    ],
)
def test_a_flow_stops_when_its_source_is_empty(how):
    values = km.simulate("S -> R at 1000", S=5000, until=30, **how).values
    assert values.min() == 0 == values[-1, 0]
    assert values.sum(axis=1) == pytest.approx(5000, rel=1e-13)


def test_a_stiff_member_goes_to_scipy_and_leaves_the_others_alone():
    seir = km.model("seir", N=1000, I=1, beta=0.5, gamma=0.1)
    runs = km.simulate(seir, until=100, over={"sigma": [0.3, 1e7, 0.5]}).values
    assert np.array_equal(
        runs[::2], km.simulate(seir, until=100, over={"sigma": [0.3, 0.5]}).values
    )
    sir = km.simulate("sir", N=1000, I=1, beta=0.5, gamma=0.1, until=100).values
    assert runs[1][:, [0, 2, 3]] == pytest.approx(sir[:, :3], abs=1e-3)


def test_a_failing_member_is_blank_and_named():
    growth = "-> A at k * A^2\nA = 1"
    runs = km.simulate(growth, until=2, over={"k": [0.1, 1, 0.25]})
    assert runs.values[:, -1, 0] == pytest.approx([1.25, np.nan, 2], nan_ok=True)
    assert "Run 2 failed" in runs.warnings[0].message
    with pytest.raises(km.ComputationError, match=r"(?s)at time 1\b.*State: A = .*k = 1"):
        km.simulate(growth, k=1, until=2)


def test_daily_doses_stop_when_the_epidemic_has_left_nobody_to_give_them_to():
    def slopes(t, y):
        new = 0.4 * y[0] * y[1] / 1e4
        return [-new - 100, new - 0.1 * y[1], new]

    def empty(t, y):
        return y[0]

    empty.terminal = True
    exact = solve_ivp(slopes, (0, 200), [9990, 10, 0], events=empty, rtol=1e-12, atol=1e-10)
    model = km.model("sir", "S -> R at 100", N=1e4, I=10, beta=0.4, gamma=0.1)
    last = km.simulate(model, until=60, every=60).table.iloc[-1]
    ill = exact.y[1, -1] * np.exp(-0.1 * (60 - exact.t[-1]))
    assert last[["S", "I", "infection"]].tolist() == pytest.approx([0, ill, exact.y[2, -1]])
    assert km.analyze(model).total_infected == pytest.approx(10 + exact.y[2, -1])


@pytest.mark.parametrize(
    "model",
    [
        ("sir", "S -> R at v"),
        ("seirs", "S -> V at v"),
        ("sir", "I -> H at v", "H -> R at 0.5 * v"),
        ("sir", "S -> R at dose", "dose = 0, v from 10, 0 from 60"),
        ("sir", "I -> R at min(v, I)"),
        ("seir", "E.stages = 2"),
        ("seirs", "E.stages = 4", "I.stages = 3"),
    ],
    ids=" ".join,
)
def test_a_trial_step_that_overshoots_zero_fails_no_run(model):
    model, rng = km.model(*model, N=1e6, I=10), np.random.default_rng(0)
    spans = {"beta": (0.05, 8), "gamma": (0.02, 2), "sigma": (0.05, 3), "omega": (1e-3, 0.1)}
    over = {
        name: np.exp(rng.uniform(*np.log(span), 500))
        for name, span in (spans | {"v": (1, 3e4)}).items()
        if name in model.parameters
    }
    states = km.simulate(model, until=400, every=50, over=over).values
    states = states[..., : len(model.compartments)]
    assert states.min() >= 0
    assert np.allclose(states.sum(axis=2), 1e6, rtol=1e-12, atol=0)


def test_stages_refuse_an_exit_that_would_go_on_when_they_are_empty():
    with pytest.raises(km.InputError, match=r"I has stages.*min\(\.\.\., I\)"):
        km.simulate("sir", "I.stages = 3", "I -> R at 5", N=99, beta=1, gamma=1, until=9)


def test_a_rate_that_turns_bad_names_its_flow_and_time():
    with pytest.raises(km.InputError, match=r"'leak' is negative at time [45]"):
        km.simulate("leak: A -> B at (5 - t) * 0.01 * A\nA = 10", until=9)
    with pytest.raises(km.ComputationError, match=r"'leak' is not a finite number at time 5"):
        km.simulate("leak: A -> B at sqrt(5 - t) * 0.01 * A\nA = 10", until=9)


@pytest.mark.usefixtures("without_series")
@pytest.mark.parametrize("kernel", ["solve_singly", "solve_in_lanes"])
@pytest.mark.parametrize("stages", [1, 3, 7])
def test_a_kernel_writes_all_of_its_output_and_nothing_beside_it(monkeypatch, kernel, stages):
    solve, calls = getattr(runge_kutta, kernel), []

    def guarded(*arguments):
        *inputs, out, reports, memory = arguments
        room = np.full(out.size + 32, -1.0)
        failures = solve(*inputs, room[16:-16].reshape(out.shape), reports, memory)
        out[:] = room[16:-16].reshape(out.shape)
        calls.append(np.flatnonzero(room >= 0).tolist() == list(range(16, 16 + out.size)))
        return failures

    monkeypatch.setattr(runge_kutta, kernel, guarded)
    model = km.model("sir", f"I.stages = {stages}", N=1000, I=1, gamma=0.1)
    rates = {"over": {"beta": [0.2, 0.3]}} if kernel == "solve_in_lanes" else {"beta": 0.3}
    for outputs in (1, 8, 9, 50):
        km.simulate(model, until=10, every=10 / outputs, **rates)
    assert len(calls) >= 4 and all(calls)


def test_results_do_not_depend_on_the_number_of_workers():
    sir, betas = km.model("sir", N=1000, I=1, gamma=0.1), np.linspace(0.05, 1, 3000)
    one, three = (
        km.simulate(sir, until=50, over={"beta": betas}, workers=k).values for k in (1, 3)
    )
    assert np.array_equal(one, three)


def test_a_loop_of_runs_notices_every_change():
    sir = km.model("sir", "beta = b, 0.1 from when", N=1000, I=1, b=0.3, gamma=0.1, when=30)
    for change in ({}, {"b": 0.5}, {"I": 7}, {"N": 50}, {"when": 10}, {"R": 3}, {}):
        for until in (40, 50):
            quick = km.simulate(sir.set(**change), until=until)
            assert np.array_equal(
                quick.values, km.simulate(sir, "gamma=0.1", **change, until=until).values
            )


def test_discrete_time_matches_the_textbook_and_shares_what_a_compartment_holds():
    def steps(beta):
        sir = km.model("sir-mass-action", N=100, I=10, beta=beta, gamma=0.3)
        return km.simulate(sir, dynamics="discrete", until=2).values[1:, :3]

    assert steps(0.01) == pytest.approx(np.array([[81, 16, 3], [68.04, 24.16, 7.8]]))
    assert steps(0.1) == pytest.approx(np.array([[0, 97, 3], [0, 67.9, 32.1]]))
    shared = km.simulate("A -> B at 3 * A\nA -> C at A", A=8, dynamics="discrete", until=1)
    assert shared.values[-1].tolist() == [0, 6, 2]


@pytest.mark.parametrize("order", range(1, 6))
def test_adams_bashforth_has_its_order(order):
    def slopes(t, y):
        return [-0.5 * y[0] * y[1] / 100, 0.5 * y[0] * y[1] / 100 - 0.2 * y[1]]

    exact = integrate(slopes, [95, 5], np.arange(31.0), rtol=1e-13)
    sir = km.model("sir", N=100, I=5, beta=0.5, gamma=0.2)
    runs = (km.simulate(sir, until=30, solver=f"ab{order}", step=h) for h in (0.125, 0.0625))
    coarse, fine = (np.abs(run.values[:, :2] - exact).max() for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


def test_an_unstable_step_is_reported_with_one_that_works():
    sir = km.model("sir", N=1000, I=1, beta=3, gamma=1)
    with pytest.raises(km.ComputationError, match="unstable") as error:
        km.simulate(sir, until=30, solver="ab5", step=0.5)
    step = float(str(error.value).split("step=")[1].split()[0])
    found = km.simulate(sir, until=30, solver="ab5", step=step).values
    assert found == pytest.approx(km.simulate(sir, until=30).values, abs=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": 1e9, "every": 0.001}, "limited to"),
        ({"until": -1}, "after the start"),
        ({"runs": 5}, "stochastic"),
        ({"seed": 1}, "stochastic"),
        ({"step": 0.1}, "needs `solver`"),
        ({"solver": "ab2"}, "Add `step`"),
        ({"dynamics": "discrete", "every": 0.5}, "whole number of steps"),
        ({"over": {"gama": [1]}}, "Did you mean 'gamma'"),
        ({"over": {"gamma": [1, -1]}}, "in run 2"),
        ({"untill": 5}, "Did you mean 'until'"),
    ],
)
def test_options_without_effect_or_beyond_limits_are_refused(options, message):
    with pytest.raises(km.InputError, match=message):
        km.simulate("sir", N=100, I=1, beta=1, gamma=0.5, **options)


def test_the_cache_moves_where_it_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    code = "from kermack.engine.jit import cache_folder; print(cache_folder())"
    env = {
        **os.environ,
        "KERMACK_CACHE_DIR": str(tmp_path / "file" / "below"),
        "TMPDIR": str(tmp_path),
    }
    found = subprocess.run(
        [sys.executable, "-c", code], env=env, capture_output=True, text=True, check=True
    )
    assert found.stdout.startswith(str(tmp_path / "kermack-"))


def test_any_change_to_the_engine_gets_its_own_cache(tmp_path, monkeypatch):
    from kermack.engine import jit

    monkeypatch.setenv("KERMACK_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(jit, "__file__", str(tmp_path / "jit.py"))
    folders = set()
    for source in ("STEP = 1", "STEP = 2"):
        (tmp_path / "other.py").write_text(source)
        folders.add(jit.cache_folder.__wrapped__())
    assert len(folders) == 2


@pytest.mark.parametrize("exit", ["I -> R at 1", "I -> R at 2 * I"])
def test_a_stiff_run_goes_on_after_the_infection_is_gone(exit):
    model = km.model("seir", exit, N=1000, I=10, beta=0.6, gamma=0.2, sigma=1e4)
    early, late = km.simulate(model, until=1000).table.iloc[[100, -1]].to_dict("records")
    assert (late["E"], late["I"]) == (0, 0)
    assert late["R"] == pytest.approx(early["R"], rel=1e-7)
    assert late["S"] + late["R"] == pytest.approx(1000, rel=1e-12)


def test_a_simulation_can_be_sent_to_another_process():
    run = km.simulate("sir", N=1000, I=1, beta=0.5, gamma=0.2, until=10)
    assert pickle.loads(pickle.dumps(run)).table.equals(run.table)


SPLIT = """
S -> E at 0.5 * S * (I + A + H) / N
E -> I at p * E
E -> A at q * E
E -> H at rest * E
""" + "\n".join(f"{name} -> R at 0.2 * {name}" for name in "IAH")


@pytest.mark.parametrize("rest", ["1 - p - q", "1 - 0.9 - q", "1 - 0.9 - 0.1"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dynamics": "discrete"},
        {"dynamics": "gillespie", "seed": 1},
        {"dynamics": "binomial", "seed": 1},
        {"solver": "ab3", "step": 0.1},
    ],
)
def test_shares_that_leave_nothing_are_no_negative_rate(rest, options):
    assert 1 - 0.9 - 0.1 < 0
    run = km.simulate(SPLIT, f"rest = {rest}", p=0.9, q=0.1, N=1000, I=20, until=100, **options)
    assert not run.table["H"].any()
    assert run.table["R"].iloc[-1] > 800


@pytest.mark.parametrize("excess", [0.1, 1e-4, 1e-10])
def test_a_negative_flow_into_an_empty_compartment_is_named(excess):
    with pytest.raises(km.KermackError, match="'E -> H' is negative"):
        km.simulate(SPLIT, "rest = 1 - p - q", p=0.9, q=0.1 + excess, N=1000, I=5, until=100)
