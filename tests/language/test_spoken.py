import pytest

import kermack as km
from kermack import python_words
from kermack.verbs.catalogue import VERBS


@pytest.mark.parametrize(
    ("model", "settings", "expected"),
    [
        ("sir", ["infectious_period=5"], {"gamma": 0.2}),
        ("sir", ["infectious_period=5 days", "time_unit=week"], {"gamma": 1.4}),
        ("sir", ["beta=0.3/day", "gamma=1/week"], {"beta": 0.3, "gamma": 1 / 7}),
        ("sir", ["β=2.1 per week", "γ=1/(2 weeks)"], {"beta": 0.3, "gamma": 1 / 14}),
        (
            "seirs",
            ["latent_period=48 hours", "immune_period=1 year"],
            {"sigma": 0.5, "omega": 1 / 365.25},
        ),
        ("sird", ["infectious_period=5", "mu=5%"], {"gamma": 0.15, "mu": 0.05}),
        ("sird", ["infectious_period=5", "gamma=0.19"], {"mu": 0.01}),
        ("S -> I at b * S * I\nI -> R at I / stay", ["infectious_period=4"], {"stay": 4}),
        (
            "S -> I at b * S * I\nI -> R at (1 - f) * g * I\nI -> D at f * g * I",
            ["infectious_period=4"],
            {"g": 0.25},
        ),
        ("S -> I at β * S * I\nI -> R at day * I", ["β=2/day", "day=4"], {"day": 4}),
        (
            "S -> I at β * S * I\nI -> R at I / infectious_period",
            ["beta=2", "infectious_period=3"],
            {"β": 2, "infectious_period": 3},
        ),
    ],
)
def test_settings_as_people_say_them(model, settings, expected):
    found = km.model(model, *settings)
    for again in (found, km.model(found.text)):
        assert {name: again.parameters[name] for name in expected} == pytest.approx(expected)


def test_a_period_is_the_one_that_analyze_prints():
    found = km.analyze(
        "sir-vital", "I=1%", "I.stages=3", N=1000, mu=0.01, R0=2.5, infectious_period=5
    )
    assert (found.R0, found.infectious_period) == pytest.approx((2.5, 5))
    assert km.simulate(found.model, until=1)["I"][0] == pytest.approx(10)


@pytest.mark.parametrize(
    ("model", "values", "words"),
    [
        ("sepiar", {"infectious_period": 3}, "does not fix one rate"),
        ("sir", {"latent_period": 3}, "does not fix one rate"),
        ("sir", {"infectious_period": 3, "gamma": 1}, "given too"),
        ("sird", {"infectious_period": 30, "mu": 0.1}, "No rate gives"),
    ],
)
def test_a_period_that_fixes_no_rate_is_refused(model, values, words):
    with pytest.raises(km.InputError, match=words):
        km.model(model, **values)


def test_a_flag_that_is_none_is_answered_with_a_line_that_works(command):
    refused = command(
        "simulate", "sir", "N=100", "--beta", "0.3", "--gamma=0.1", "--days", "9", "--discrete"
    )
    line = refused.err.split("kermack ")[-1].split()
    assert (
        refused.status == 2
        and " ".join(line[3:]) == "beta=0.3 gamma=0.1 --until 9 --dynamics discrete"
    )
    assert command(*line).status == 0
    words = (
        "N=100",
        "R0=2",
        "infectious_period=5",
        "days",
        "--dynamics",
        "gillespie",
        "--runs",
        "1e2",
    )
    assert "100 runs" in command("simulate", "sir", *words).out


@pytest.mark.parametrize(
    ("solver", "growth"), [("euler", 0.5), ("rk4", 1 - 0.5 + 0.125 - 0.5**3 / 6 + 0.5**4 / 24)]
)
def test_textbook_solvers_take_their_textbook_steps(solver, growth):
    found = km.simulate("A -> B at 0.5 * A", A=1, solver=solver, step=1, until=3)
    assert found["A"].tolist() == pytest.approx([growth**k for k in range(4)], rel=1e-13)


def test_r0_alone_gives_all_that_needs_no_time_scale():
    whole, found = km.analyze("sir", N=1000, R0=2.5, gamma=0.3), km.analyze("sir", N=1000, R0=2.5)
    assert (found.peak.size, found.total_infected) == pytest.approx(
        (whole.peak.size, whole.total_infected)
    )
    assert (
        found.herd_immunity == pytest.approx(0.6) and found.peak.time is found.growth_rate is None
    )
    assert km.analyze("seir", N=1000, R0=2.5).peak is None
    assert km.theory.peak_size(R0=2.5, N=1000, I0=1) == pytest.approx(whole.peak.size)
    assert km.theory.total_infected(R0=2) == pytest.approx(0.79681213)


def test_python_is_told_its_keywords_and_the_command_its_flags(command):
    with pytest.raises(km.InputError, match="such as until=365") as refused:
        km.simulate("sis", N=100, beta=1, gamma=0.1)
    assert "--" not in str(refused.value)
    assert "--until 365" in command("simulate", "sis", "N=100", "beta=1", "gamma=0.1").err
    found = km.analyze("sis", N=100, beta=1, gamma=0.1)
    assert "`until`" in repr(found) and "--until" not in found._repr_html_()
    switches = {one.name for verb in VERBS.values() for one in verb.flags if one.kind is bool}
    assert switches - {"json"} == set(python_words.SWITCHES)


def test_a_notebook_shows_one_picture():
    model = km.model("sir", N=100, beta=1, gamma=0.5)
    assert "dS/dt" in model._repr_html_()
    for shown in (model, km.simulate(model), km.sweep(model, range="beta=1..2")):
        assert shown._repr_html_().count("<img") == 1
    assert km.simulate(model).plot(log=True).axes[0].get_yscale() == "log"


def test_options_take_the_other_spelling_of_a_greek_name():
    sir = km.model("sir", N=763, I=1, beta=2, gamma=0.5)
    assert km.sweep(sir, range="β=1..2", points=2).outcomes["R0"] == pytest.approx([2, 4])
    greek, latin = (km.simulate(sir, over={name: [1, 2]}, until=5) for name in ("β", "beta"))
    assert greek.table.equals(latin.table)
    assert "beta" in km.fit(sir, "boarding-school", prevalence="in_bed", estimate="β").parameters
