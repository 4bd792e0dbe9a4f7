import pytest

import kermack as km


def test_a_sweep_agrees_with_the_closed_forms():
    found = km.sweep(
        "sir", N=1000, I=1, range=["beta=0.05..0.8", "gamma=1/10..0.3"], points=7
    ).table
    start = {"S0": 999, "I0": 1, "threshold": 1000 * found["gamma"] / found["beta"]}
    assert found["R0"].tolist() == pytest.approx((found["beta"] / found["gamma"]).tolist())
    assert found["peak_size"].tolist() == pytest.approx(km.theory.peak_size(**start), rel=1e-6)
    assert found["peak_time"].tolist() == pytest.approx(
        km.theory.peak_time(**start, gamma=found["gamma"]), rel=1e-5
    )
    assert found["total_infected"].tolist() == pytest.approx(
        km.theory.total_infected(**start), rel=1e-6
    )


def test_r0_is_solved_once_on_the_baseline():
    sir = km.model("sir", N=1e4, I=1, R0=2.5, gamma=0.2)
    table = km.scenarios(
        sir,
        scenario=["treat: gamma=0.4", "same: beta = beta", "late: beta = beta, 0.5 * beta from 20"],
    ).table
    assert table["R0"].tolist() == pytest.approx([2.5, 1.25, 2.5, 2.5])
    assert table["infections_averted"][2] == pytest.approx(0, abs=1e-4)
    late = km.analyze("sir", "beta = 0.5, 0.25 from 20", N=1e4, I=1, gamma=0.2)
    assert table["total_infected"][3] == pytest.approx(late.total_infected)
    assert km.sweep(sir, range={"gamma": [0.2, 0.4]}).outcomes["R0"] == pytest.approx([2.5, 1.25])
    assert km.sweep(sir, range={"R0": (1, 3)}, points=3).outcomes["R0"] == pytest.approx([1, 2, 3])


def test_dates_stand_in_ranges_and_in_over():
    model = km.model("sir", "beta = 0.5, 0.1 from T", N=1000, I=5, gamma=0.25)
    swept = km.sweep(model, range="T=2024-01-11..2024-01-21", points=3, start="2024-01-01")
    assert list(swept.ranges["T"]) == [10, 15, 20]
    dated = km.simulate(model, over={"T": ["2024-01-11"]}, start="2024-01-01", until=30)
    assert (dated.values == km.simulate(model, over={"T": [10]}, until=30).values).all()
    with pytest.raises(km.InputError, match="no start date"):
        km.sweep(model, range="T=2024-01-11..2024-01-21")


def test_a_sweep_of_a_transfer_needs_no_baseline_for_r0():
    model = km.model("sir", "S -> R by share * S on 0", N=1e5, I=1, R0=2.5, gamma=0.2)
    table = km.sweep(model, range="share=0..0.5").table
    left = (1e5 - 1) * (1 - table["share"].to_numpy())
    exact = km.theory.total_infected(S0=left, I0=1, threshold=4e4)
    assert table["total_infected"].to_numpy() == pytest.approx(exact, rel=1e-5)


def test_a_sweep_passes_through_an_r0_of_one():
    found = km.sweep("sis", N=1e6, I=1, gamma=0.2, range="R0=0.5..1.5")
    below = found.table["R0"] < 0.999
    assert found.table["total_infected"].notna().equals(below)
    assert "in those that have one" in " ".join(str(found).split())
