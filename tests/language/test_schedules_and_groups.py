import re

import numpy as np
import pandas as pd
import pytest
from oracles import codes, frame, integrate, negbin, seir, shown
from samples import CONTACTS, PEOPLE, matrix
from scipy import stats

import kermack as km


@pytest.mark.parametrize("every", [100, 7, 1, 0.05])
def test_a_short_pulse_is_never_stepped_over(every):
    run = km.simulate(
        "sir", "beta=0.1, 5 from 50, 0.1 from 50.1", N=1000, I=10, gamma=0.1, until=100, every=every
    )
    assert run.values[-1, :2].tolist() == [shown("888.9672"), shown("8.65475")]


def test_transfers_happen_at_numbers_dates_and_parameters_and_never_overdraw():
    base = km.model("A -> B at 0 * A", A=100)
    for when, options in (("3", {}), ("2020-03-04", {"start": "2020-03-01"}), ("k + 1", {"k": 2})):
        run = km.simulate(
            base, f"jab: A -> B by 0.3 * A on {when}", "A -> B by 500 on 5", until=6, **options
        )
        assert run.table["A"].tolist() == pytest.approx([100, 100, 100, 70, 70, 0, 0])
        assert run.table["jab"].sum() == pytest.approx(30)


def test_seasonal_forcing_follows_t():
    run = km.simulate(
        "sir", "beta = 0.3 * (1 + 0.5 * cos(2 * pi * t / 20))", N=1e4, I=5, gamma=0.1, until=80
    )
    exact = seir(lambda t: 0.3 * (1 + 0.5 * np.cos(np.pi * t / 10)), 0.1, 1e4, 5, run.times)[0]
    assert run.table["I"].tolist() == pytest.approx(exact, abs=1e-3)


def test_a_change_and_its_time_are_recovered():
    days = np.arange(81.0)
    new = np.diff(seir(lambda t: 0.5 if t < 22.4 else 0.15, 0.2, 1e6, 10, days)[1])
    data = frame(days[1:], n=negbin(np.random.default_rng(4), new, 0.01))
    fit = km.fit("sir", data, "beta = b0, b1 from t1", N=1e6, gamma=0.2, incidence="n")
    for name, value in {"b0": 0.5, "b1": 0.15, "t1": 22.4}.items():
        assert fit.parameters[name].estimate == pytest.approx(value, rel=0.03)


def test_a_bare_time_with_dated_data_needs_a_start():
    data = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=9), "n": range(9)})
    with pytest.raises(km.InputError, match="start='2019-12-31'"):
        km.fit("sir", data, "beta = a, b from 4", N=1e3, incidence="n")


def test_stages_give_an_erlang_stay_and_change_no_total():
    run = km.simulate("I -> R at I / 5", "I.stages = 4", I=1, until=12)
    assert run.table["I"].tolist() == pytest.approx(
        stats.gamma(4, scale=1.25).sf(run.times), abs=1e-7
    )
    both = km.model("sir", "death: I -> D at 0.05 * I", N=1e4, I=1, beta=0.6, gamma=0.2)
    plain, staged = km.analyze(both), km.analyze(both, "I.stages = 6")
    assert (staged.R0, staged.infectious_period) == pytest.approx((plain.R0, 4))
    assert staged.final == pytest.approx(plain.final)
    assert staged.peak.size > 1.3 * plain.peak.size


def test_the_published_attack_rates_by_age(shared):
    path = shared / "outbreaks/contacts_uk_3groups.csv"
    found = km.analyze(
        "sir", contact_matrix=path, beta=0.3, gamma=0.2, susceptibility=[1, 0.5, 0.5]
    )
    rates = [group["attack_rate"] for group in found.groups.values()]
    assert [found.R0, *rates] == [*map(shown, ("1.171758", "0.32850", "0.10532", "0.06995"))]
    assert codes(found) == set()


def test_twelve_identical_groups_are_the_ungrouped_model_in_the_files_order():
    labels = [f"g{k}" for k in range(12, 0, -1)]
    groups = matrix(np.full((12, 12), 0.5), np.full(12, 1e3), labels)
    run = km.simulate("seir", contact_matrix=groups, I=12, beta=0.1, sigma=0.3, gamma=0.2, until=90)
    whole = km.simulate("seir", N=12e3, I=12, beta=0.6, sigma=0.3, gamma=0.2, until=90)
    assert run.table["group"].unique().tolist() == labels
    assert run.values.sum(axis=0) == pytest.approx(whole.values, abs=1e-3)


def test_unequal_groups_match_a_hand_written_model():
    gamma, catching, spreading = (
        np.array([0.2, 0.2, 0.1]),
        np.array([1, 0.8, 0.5]),
        np.array([0.5, 1, 1]),
    )

    def slopes(t, y):
        new = 0.05 * catching * y[:3] * (CONTACTS @ (spreading * y[3:] / PEOPLE))
        return np.r_[-new, new - gamma * y[3:]]

    model = km.model(
        "sir",
        contact_matrix=matrix(),
        I=8,
        beta=0.05,
        gamma=gamma,
        susceptibility=catching,
        infectiousness=spreading,
    )
    run = km.simulate(model, until=120)
    assert np.hstack([run.values[:, :, 0].T, run.values[:, :, 1].T]) == pytest.approx(
        integrate(slopes, np.r_[PEOPLE - [2, 4, 2], 2, 4, 2], run.times), abs=0.01
    )
    generations = 0.05 * (catching * PEOPLE)[:, None] * CONTACTS * spreading / (PEOPLE * gamma)
    assert km.analyze(model).to_dict()["R0"] == pytest.approx(
        np.linalg.eigvals(generations).real.max()
    )
    assert km.analyze(model, R0=2.5).to_dict()["R0"] == pytest.approx(2.5)


def test_groups_are_fitted_in_total_or_one_by_one():
    model = km.model("sir", contact_matrix=matrix(), I=8, gamma=0.2)
    new = km.simulate(model, beta=0.05, susceptibility=[1, 1, 0.5], until=60).values[:, 1:, 3]
    data = frame(range(1, 61), young=new[0], elders=new[2], everybody=new.sum(axis=0))
    apart = km.fit(
        model, data, "susceptibility = [1, 1, s]", incidence=["young", "elders=infection[old]"]
    )
    assert [apart.parameters[name].estimate for name in ("beta", "s")] == pytest.approx(
        [0.05, 0.5], rel=1e-4
    )
    together = km.fit(model, data, susceptibility=[1, 1, 0.5], incidence="everybody")
    assert together.parameters["beta"].estimate == pytest.approx(0.05, rel=1e-5)


def test_a_transposed_matrix_is_noticed():
    turned = km.analyze("sir", contact_matrix=matrix(CONTACTS.T), R0=2, gamma=0.2)
    assert "The transpose fits better" in turned.warnings[0].message
    assert codes(km.analyze("sir", contact_matrix=matrix(), R0=2, gamma=0.2)) == set()


@pytest.mark.parametrize(
    "text",
    [
        "group,population,a,b\na,1000,2.5,1\nb,500,2,3\n",
        "Contacts\n;b;a;Population\na;1;2,5;1000\nb;3;2;500\n",
        "a\tb\n2.5\t1\n2\t3",
        "2.5 1\n2 3\n",
        "a,2.5,1\nb,2,3\n",
        "remark,a,b,group\nseen,2.5,1,a\n,2,3,b\n",
        ",1,2\n1,2.5,1\n2,2,3\n",
        "age,0,20\n0,2.5,1\n20,2,3\n",
    ],
)
def test_contact_files_as_people_save_them(write, text):
    sizes = {} if "opulation" in text else {"N": [1000, 500]}
    found = km.analyze("sir", contact_matrix=write(text), beta=1, gamma=1, **sizes)
    assert found.to_dict()["R0"] == pytest.approx(np.linalg.eigvals([[2.5, 1], [2, 3]]).max())
    assert [group["population"] for group in found.groups.values()] == pytest.approx([1000, 500])


@pytest.mark.parametrize(
    ("model", "text", "values", "message"),
    [
        ("sir", "g,a,b,c\na,1,2,3\nb,1,2,3", {}, "not square"),
        (
            "sir",
            "g,a,b\na,1,-2\nb,1,2",
            {},
            "line 2, column 'b': the number of contacts is negative",
        ),
        ("sir", "g,a,b\na,1,2\nc,1,2", {}, "'c' has no column"),
        ("sir", "g,a,b\na,1,2\nb,1,2", {"N": [1, 2, 3]}, "3 entries, and there are 2 groups"),
        ("sir", "g,a,b\na,1,2\nb,1,2", {"N": 100}, "sizes of the groups"),
        ("sir-mass-action", "g,a,b\na,1,2\nb,1,2", {}, "mass action"),
    ],
)
def test_bad_groups_are_refused(write, model, text, values, message):
    with pytest.raises(km.InputError, match=re.escape(message)):
        km.simulate(model, contact_matrix=write(text), beta=1, gamma=1, until=1, **values)


def test_groups_stages_and_a_schedule_are_fitted_saved_loaded_and_forecast(tmp_path):
    model = km.model(
        "seir",
        "I.stages = 2",
        "beta = b, 0.6 * b from 30",
        contact_matrix=matrix(),
        I=20,
        sigma=0.5,
        gamma=0.25,
    )
    new = km.simulate(model, b=0.05, until=54).values[:, 1:, 5].sum(axis=0)
    data = frame(range(1, 51), n=np.random.default_rng(0).poisson(new[:50]))
    km.fit(model, data, incidence="n", save=tmp_path / "fit.json")
    assert km.forecast(tmp_path / "fit.json").quantiles["n"][:, 11] == pytest.approx(
        new[50:], rel=0.03
    )


def test_births_to_infected_mothers_need_no_contact():
    model = km.model("sir", "-> I at 0.05 * I", N=1000, I=2, gamma=0.25)
    grouped = km.analyze(
        model, beta=0.1, contact_matrix=pd.DataFrame([[2, 2], [2, 2]]), N=[500, 500]
    )
    assert pytest.approx((0.4 + 0.05) / 0.25) == grouped.R0


def test_a_fixed_amount_with_groups_is_noted():
    model = km.model("sir", contact_matrix=matrix(), beta=0.02, gamma=0.2, I=3)
    for amount, is_noted in (("100", True), ("[50, 30, 20]", False), ("0.1 * S", False)):
        notes = km.simulate(model, f"S -> R by {amount} on 1", until=2).notes
        assert any("each of the 3 groups" in note for note in notes) == is_noted


def test_a_fit_that_is_given_another_meaning_is_warned_of(tmp_path):
    path = tmp_path / "fit.json"
    km.fit("sir", "boarding-school", N=763, I=1, prevalence="in_bed").save(path)
    assert "not-as-fitted" in codes(km.analyze(path, contact_matrix=matrix()))
    assert "not-as-fitted" in codes(km.analyze(path, dynamics="discrete"))
    assert "not-as-fitted" not in codes(km.analyze(path, contact_matrix=matrix(), R0=3))
    assert not codes(km.simulate(path, dynamics="gillespie", seed=1, until=5))


def test_a_fit_to_numbered_weeks_says_that_later_settings_are_in_days(tmp_path):
    ill = seir(0.3, 0.15, 1e4, 10, 7.0 * np.arange(20))[0].round()
    data = pd.DataFrame({"week": range(20), "ill": ill})
    for unit, is_noted in (({}, True), ({"time_unit": "week"}, False)):
        km.fit("sir", data, N=1e4, I=10, prevalence="ill", **unit).save(tmp_path / "fit.json")
        notes = km.simulate(tmp_path / "fit.json", "S -> R by 9 on 8", until=9).notes
        assert any("are in days" in note for note in notes) == is_noted
