import numpy as np
import pytest
from oracles import frame
from samples import matrix

import kermack as km


@pytest.mark.parametrize("options", [{"N": 1e6}, {"contact_matrix": matrix()}])
def test_vaccinating_just_above_the_threshold_prevents_the_epidemic(options):
    model = km.model("seir", R0=2.5, I=1, sigma=0.5, gamma=0.2, **options)
    share = km.analyze(model).herd_immunity
    below, above = (
        km.simulate(model, f"S -> R by {share + d} * S on 0", until=500)
        .table.groupby("time")["I"]
        .sum()
        for d in (-0.003, 0.003)
    )
    assert below[500] > below[100]
    assert above[500] < above[100]


def test_scenarios_from_a_fit_share_their_draws():
    fit = km.fit("sir", "boarding-school", N=763, I=1, prevalence="in_bed")
    base, same, less = km.scenarios(
        fit, scenario={"same": "beta = beta", "less": {"beta": "beta / 2"}}
    ).to_dict()["scenarios"]
    assert (base["R0_lower"], base["R0_upper"]) == pytest.approx((2.73, 4.1), rel=0.06)
    assert (same["infections_averted_lower"], same["infections_averted_upper"]) == pytest.approx(
        (0, 0), abs=1e-5
    )
    assert less["R0_upper"] == pytest.approx(base["R0_upper"] / 2)
    assert (
        0
        < less["infections_averted_lower"]
        < less["infections_averted"]
        < less["infections_averted_upper"]
    )


def test_an_endemic_model_needs_an_end_for_its_totals():
    sis = km.model("sis", N=100, I=1, beta=1, gamma=0.5)
    with pytest.raises(km.InputError, match="`until`"):
        km.scenarios(sis, scenario="a: beta=2")
    assert np.isnan(
        km.sweep(sis, range={"beta": [0.1, 1]}).outcomes["total_infected"]
    ).tolist() == [False, True]


def test_a_scenario_scales_r0_and_keeps_the_unit_of_time():
    model = km.model("sir", N=1000, I=5, gamma=0.25, R0=3)
    assert list(km.scenarios(model, scenario="a: R0 = 0.5 * R0").table["R0"]) == pytest.approx(
        [3, 1.5]
    )
    with pytest.raises(km.InputError, match="share one time_unit"):
        km.scenarios(model, scenario="a: time_unit = week")


def test_scenarios_leave_open_what_the_fit_leaves_open():
    totals = [45, 62, 121, 198, 291, 440, 571, 830, 1287, 1975, 2744, 4515]
    fit = km.fit("sir", frame(range(12), total=totals), N=1.4e9, cumulative="total")
    table = km.scenarios(fit, scenario={"slower": "beta = 0.9 * beta"}).table
    assert fit.derived["R0"].upper is None
    assert table["R0_upper"].isna().all()
    assert not (table["peak_size_lower"] > table["peak_size"]).any()
    assert not (table["peak_size_upper"] < table["peak_size"]).any()


def test_a_scenario_without_any_infection_is_refused():
    with pytest.raises(km.InputError, match="Scenario 'x': it leaves no flow"):
        km.scenarios("sir", N=1000, I=5, R0=2, gamma=0.2, scenario="x: infection: S -> I at 0")
