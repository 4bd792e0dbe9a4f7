import pickle
import re

import numpy as np
import pytest

import kermack as km

SIR = "infection: S -> I at beta * S * I / N\nrecovery: I -> R at gamma * I\n"
VALUES = {"N": 1000, "I": 5, "beta": 0.4, "gamma": 0.1}


def test_every_built_in_model_explains_its_assumptions_and_parameters():
    names = "si sis sir sir-mass-action sirs sird sir-vital seir seirs sirv sepiar ross-macdonald"
    assert set(km.models()) == set(names.split())
    for name, text in km.models().items():
        assert "# Assumes" in text
        for parameter, value in km.model(name).parameters.items():
            assert value is None
            assert f"# {parameter}:" in text


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("2 + 3 * 4", 14),
        ("2 ^ 3 ** 2", 512),
        ("10 - 2^2 - -1", 7),
        ("8 / 4 / 2", 1),
        ("2^-1", 0.5),
        ("max(1, 2, 3) + min(4, 5)", 7),
        ("exp(log(3)) * cos(pi)^2", 3),
        ("1e3 * .5", 500),
    ],
)
def test_arithmetic_is_the_same_in_numpy_and_compiled(expression, value):
    assert km.model("sir", beta=expression).parameters["beta"] == pytest.approx(value)
    run = km.simulate(f"-> A at {re.sub(r'^(?=[0-9])', 'k * ', expression)} + 0 * k", k=1, until=1)
    assert run.values[-1, 0] == pytest.approx(value)


def test_any_identifier_is_a_name_and_definitions_come_in_any_order():
    text = "Здоровые -> I at lambda * Здоровые\nI -> R at γ * I\nlambda = β * I / N\nγ = 1 / D"
    own = km.simulate(text, N=1000, I=5, β=0.4, D=10, until=50)
    assert own.values == pytest.approx(km.simulate("sir", **VALUES, until=50).values[:, :3])


def test_two_flows_between_one_pair_both_count():
    run = km.simulate("A -> B at A\nA -> B at 2 * A", A=1, until=1)
    assert run.values[-1, 0] == pytest.approx(np.exp(-3))


def test_a_number_for_n_is_the_initial_total_and_not_the_denominator():
    dying = km.simulate(SIR.replace("-> R", "->"), **VALUES, until=40).values[-1]
    staying = km.simulate(SIR, **VALUES, until=40).values[-1]
    assert dying[0] < 0.5 * staying[0]
    assert km.simulate("sir", **VALUES, R=100, until=1).values[0, :3].tolist() == [895, 5, 100]


def test_a_model_never_changes_and_its_text_reads_back():
    base = km.model("seir", "beta = b, 0.4 * b from 30", "I.stages=2", "b ~ uniform(0, 2)", N=1e4)
    other = base.set(b=1 / 3, sigma=0.5, gamma=0.2, time_unit="week")
    assert base.parameters["b"] is None
    expected = km.simulate(other, until=60).values
    for copy in (km.model(other.text), pickle.loads(pickle.dumps(other))):
        assert copy.time_unit == "week"
        assert np.array_equal(km.simulate(copy, until=60).values, expected)


def test_a_typo_is_shown_at_its_place(write):
    path = write(SIR.replace("gamma", "gama") + "\ngamma = 0.1\n", "flu.model")
    with pytest.raises(km.InputError) as error:
        km.model(path)
    assert str(error.value) == (
        "flu.model, line 2: 'gama' has no value, and 'gamma' (line 4) is never used. "
        "Is one of them a typo?\n    recovery: I -> R at gama * I\n                        ^^^^"
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["beta = 0.3 *"], "ends too soon"),
        (["beta = (0.3"], "brackets"),
        (["beta = 0,3"], "decimal point"),
        (["beta = 2 gamma"], "Multiplication"),
        (["beta = a", "a = 2 * beta"], "circle"),
        (["beta = -1"], "cannot be negative"),
        (["I = -1"], "cannot be negative"),
        (["I = 2000"], "more people in I than N"),
        (["gama = 1"], "Did you mean 'gamma'"),
        (["I0 = 1"], "I=..."),
        (["beta = k"], "'k' has no value"),
        (["beta = 1/0"], "not a finite number"),
        (["beta = __import__('os')"], "not expected"),
        (["beta = open(1)"], "not a function"),
        (["beta = " + "(" * 500 + "1" + ")" * 500], "limited to 100 levels"),
        (["R0 = 0"], "write R=0"),
        (["R0 = 2", "beta = 1"], "only one of the two"),
        (["beta = 1, 2 from 30, 3 from 20"], "must rise"),
        (["beta = 1, 2 from 2020-03-01"], "no start date"),
        (["gamma = [1, 2]"], "no groups"),
        (["I.stages = 2.5"], "whole number"),
        (["beta ~ uniform(1, 2)"], "excludes"),
        (["time_unit = weak"], "Did you mean 'week'"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(settings, message):
    with pytest.raises(km.InputError, match=re.escape(message)):
        km.simulate(km.model("sir", **VALUES), *settings, until=10)


def test_definitions_that_double_each_other_are_refused_at_once():
    lines = [f"a{k + 1} = a{k} + a{k}" for k in range(60)]
    with pytest.raises(km.InputError, match="limited to"):
        km.model("\n".join(["S -> I at a60 * S", *lines]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_model_files_open_as_editors_save_them(write, encoding):
    path = write(("# Grippe à l'école\n" + SIR).replace("\n", "\r\n").encode(encoding), "a.model")
    assert km.model(path).compartments == ("S", "I", "R")


@pytest.mark.parametrize(
    "date", ["01/02/2024", "1-2-2024", "2024/02/01", "2024-02", "1.2.2024", "1/2/24", "20240201"]
)
@pytest.mark.parametrize("line", ["beta = 1, 2 from {}", "S -> R by 9 on {}"])
def test_a_date_in_another_spelling_is_not_taken_for_arithmetic(line, date):
    with pytest.raises(km.InputError, match=f"'{date}' looks like a date"):
        km.model("sir", line.format(date))


@pytest.mark.parametrize(("time", "value"), [("7/2", 3.5), ("9-2", 7), ("2024 - 2020", 4)])
def test_arithmetic_stands_as_a_time(time, value):
    model = km.model("A -> B at k", f"k = 0, 1 from {time}", A=99)
    assert km.simulate(model, until=10).values[-1, 1] == pytest.approx(10 - value)
