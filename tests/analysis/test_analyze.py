import json

import numpy as np
import pytest
from oracles import codes, integrate
from scipy.optimize import brentq

import kermack as km

VITAL = """
S -> E at b * S * I
E -> I at k * E
I -> R at a * I
-> S at mu * K
""" + "\n".join(f"{name} -> at mu * {name}" for name in "SEIR")
ARINO = """
S -> L at b * S * (eps * L + I + delta * A)
L -> I at p * k * L
L -> A at (1 - p) * k * L
I -> R at alpha * I
A -> R at eta * A
"""


def by_formula(found, **values):
    run = km.simulate(f"-> Z at {found.R0_formula.replace('N', 'people')}", **values, until=1)
    return run.values[-1, 0]


def test_seir_with_births_and_deaths():
    values = {"b": 0.001, "k": 0.3, "a": 0.2, "mu": 0.01, "K": 1000}
    found, number = km.analyze(VITAL, S=500, I=1, **values), 0.3 / (0.31 * 0.21)
    assert [found.R0, by_formula(found, **values)] == pytest.approx([number] * 2)
    free, endemic = found.equilibria
    assert (free.stability, endemic.stability) == ("unstable", "stable")
    assert endemic.state["S"] == pytest.approx(1000 / number)
    assert found.endemic
    assert found.total_infected is None
    assert km.analyze(VITAL, S=500, I=1, **values, until=100).total_infected > 500


def test_latent_symptomatic_and_asymptomatic_routes_add_up():
    values = {"b": 0.001, "eps": 0.2, "delta": 0.5, "p": 0.6, "k": 0.5, "alpha": 0.25, "eta": 0.3}
    found, number = km.analyze(ARINO, N=1000, **values), 0.2 / 0.5 + 0.6 / 0.25 + 0.5 * 0.4 / 0.3
    assert [found.R0, by_formula(found, **values, people=1000)] == pytest.approx([number] * 2)
    assert found.infectious == ("L", "I", "A")


def test_ross_macdonald_says_which_number_it_shows():
    found = km.analyze("ross-macdonald", N=1000, a=0.3, b=0.5, c=0.4, m=10, gamma=0.05, mu=0.1)
    assert pytest.approx(6) == found.R0
    assert found.herd_immunity == pytest.approx(1 - 1 / 36)
    assert "the square, 36" in " ".join(found.notes)


@pytest.mark.parametrize("seed", range(8))
def test_the_engine_agrees_with_the_closed_forms(seed):
    rng = np.random.default_rng(seed)
    people = 10 ** rng.uniform(2, 9)
    sir = km.model(
        "sir",
        N=people,
        I=people * 10 ** rng.uniform(-8, -1),
        R=0.1 * people,
        R0=rng.uniform(1.3, 12),
        gamma=rng.uniform(0.1, 1),
    )
    closed, solved = km.analyze(sir), km.analyze(sir, until=5000)
    assert (closed.closed_form, solved.closed_form) == (True, False)
    for key in ("peak", "peak_incidence"):
        assert vars(getattr(solved, key)) == pytest.approx(vars(getattr(closed, key)), rel=1e-6)
    assert solved.final == pytest.approx(closed.final, abs=1e-9 * people)
    assert solved.total_infected == pytest.approx(closed.total_infected, rel=1e-9)


def test_renaming_and_reordering_changes_nothing():
    other = "I -> S at g * I\nE -> I at s * E\nR -> E at b * R * I / N".replace("I", "Ill")
    one = km.analyze("seir", N=1e5, I=3, beta=0.5, sigma=0.3, gamma=0.2)
    two = km.analyze(other, N=1e5, Ill=3, b=0.5, s=0.3, g=0.2)
    for key in ("R0", "threshold", "growth_rate", "total_infected", "extinction_probability"):
        assert getattr(two, key) == pytest.approx(getattr(one, key), rel=1e-8)
    assert vars(two.peak) == pytest.approx(vars(one.peak), rel=1e-7)
    assert two.final["R"] == pytest.approx(one.final["S"])
    assert km.analyze("Y -> Z at Y / D\nX -> Y at c * X * Y", X=90, Y=10, c=0.01, D=3).closed_form


def test_seir_against_scipy():
    def slopes(t, y):
        return [
            -0.5 * y[0] * y[2] / 1e4,
            0.5 * y[0] * y[2] / 1e4 - 0.3 * y[1],
            0.3 * y[1] - 0.2 * y[2],
        ]

    times = np.linspace(0, 100, 100_001)
    s, _, i = integrate(slopes, [9990, 0, 10], times).T
    found = km.analyze("seir", N=1e4, I=10, beta=0.5, sigma=0.3, gamma=0.2)
    assert (found.peak.time, found.peak.size) == (
        pytest.approx(times[i.argmax()], abs=1e-3),
        pytest.approx(i.max()),
    )
    assert found.peak_incidence.size == pytest.approx((0.5 * s * i / 1e4).max())
    assert found.growth_rate == pytest.approx(max(np.roots([1, 0.5, 0.3 * (0.2 - 0.5 * 0.999)])))
    assert found.elasticities["R0"] == pytest.approx({"beta": 1, "sigma": 0, "gamma": -1})


def test_sirs_line_of_equilibria_is_never_called_stable():
    before, after = km.analyze("sir-mass-action", N=1000, I=50, beta=0.001, gamma=0.5).equilibria
    assert (before.eigenvalues, before.stability) == (pytest.approx((0.5, 0)), "unstable")
    assert (after.eigenvalues, after.stability) == (
        pytest.approx((0, 0.186806996 - 0.5)),
        "neutral",
    )


def test_elasticity_of_the_final_size():
    found = km.analyze("sir", N=1, I=1e-12, beta=2, gamma=1)
    size = found.total_infected
    assert found.elasticities["total_infected"]["beta"] == pytest.approx(
        2 * (1 - size) / (1 - 2 * (1 - size)), rel=1e-5
    )


@pytest.mark.parametrize("name", km.models())
def test_without_values_there_are_equations_and_a_formula(name):
    found = km.analyze(name)
    assert len(found.equations) >= len(found.model.compartments)
    assert (found.R0_formula is None) == (name == "si")
    assert found.R0 is None
    assert "NaN" not in json.dumps(found.to_dict())


def test_equations_as_text_and_latex():
    found = km.analyze("sir")
    assert found.equations[1] == "dI/dt = beta * S * I / N - gamma * I"
    assert found.equations_latex[2] == r"\frac{dR}{dt} = \gamma \, I"


def test_r0_as_a_setting_and_the_two_conventions():
    assert km.analyze("seirs", N=1e4, R0=2.5, sigma=1, gamma=0.2, omega=0.1).model.parameters[
        "beta"
    ] == pytest.approx(0.5)
    assert km.analyze("sir-mass-action", N=100, R0=2, gamma=1).beta_conventions == pytest.approx(
        {"mass_action": 0.02, "frequency_dependent": 2}
    )
    for name, beta, warned in (
        ("sir", 3e-4, True),
        ("sir-mass-action", 0.3, True),
        ("sir", 0.3, False),
    ):
        assert (
            "check-beta-convention" in codes(km.analyze(name, N=1000, beta=beta, gamma=0.1))
        ) == warned


def test_what_cannot_be_said_has_its_reason():
    assert "no flow infects" in km.analyze("A -> B at A", A=5).notes[-1]
    imported = km.analyze("sir", "S -> I at 0.001 * S", N=100, beta=1, gamma=0.5, until=50)
    assert "leave out the imported cases" in " ".join(imported.notes)
    assert imported.total_infected > 50
    changing = km.analyze("sir", "beta = 0.5, 0.05 from 10", N=1e4, gamma=0.2)
    assert (changing.R0, changing.peak.time) == pytest.approx((2.5, 10))


def test_discrete_time_has_its_own_peak_and_growth():
    found = km.analyze("sir-mass-action", N=100, I=10, beta=0.1, gamma=0.3, dynamics="discrete")
    assert (found.peak.time, found.peak.size, found.total_infected) == pytest.approx((1, 97, 100))
    assert found.growth_rate == pytest.approx(np.log(1 + 9 - 0.3))


HOSTS = "Sh -> Eh at a*b*Sh*Iv/Nh; Eh -> Ih at 0.2*Eh; Ih -> Rh at 0.15*Ih; Sh=9990; Ih=10"
VECTORS = (
    "-> Sv at 2000; Sv -> Ev at a*0.4*Sv*Ih/Nh; Ev -> Iv at 0.1*Ev; Sv=20000; a=0.5; "
    + "; ".join(f"{name} -> at 0.1*{name}" for name in ("Sv", "Ev", "Iv"))
)


def own(text, **values):
    return km.analyze(text.replace(";", "\n"), **values)


@pytest.mark.parametrize("total", ["Sh+Eh+Ih+Rh", "10000"])
@pytest.mark.parametrize("text", [f"{HOSTS}; {VECTORS}", f"{VECTORS}; {HOSTS}"])
def test_vectors_are_not_people_whatever_the_total_is_called(text, total):
    found = own(f"{text}; Nh = {total}", b=0.4)
    # The peak and the total are those of SciPy's LSODA.
    figures = (found.herd_immunity, found.threshold, found.peak.size, found.total_infected)
    assert figures == pytest.approx((0.625, 3750, 614.4, 8891.8), rel=1e-4)
    assert own(f"{text}; Nh = {total}", R0=3).to_dict()["R0"] == pytest.approx(3)


def test_the_vaccinated_stay_in_their_own_population():
    sexes = (
        "Sm -> Im at .3*Sm*If/(Sf+If+Rf); Sf -> If at .6*Sf*Im/(Sm+Im+Rm); Im -> Rm at .2*Im;"
        "If -> Rf at .2*If; Sm=4990; Im=10; Sf=5000"
    )
    assert own(sexes).herd_immunity == pytest.approx(1 - 1 / 4.5**0.5)


def test_an_epidemic_ends_unless_its_own_sources_are_refilled():
    total = km.theory.total_infected(S0=9999, I0=1, threshold=4000)
    for name, zero in (("sirs", "omega"), ("sir-vital", "mu")):
        found = km.analyze(name, N=1e4, I=1, beta=0.5, gamma=0.2, **{zero: 0})
        assert found.total_infected == pytest.approx(total)
    strains = (
        "S -> I1 at .4*S*(I1+J1)/N; S -> I2 at .5*S*(I2+J2)/N; I1 -> R1 at .2*I1; I2 -> R2 at "
        ".2*I2;"
        "R1 -> J2 at .25*R1*(I2+J2)/N; R2 -> J1 at .2*R2*(I1+J1)/N; J1 -> R at .2*J1; J2 -> R at "
        ".2*J2"
    )
    assert own(strains, S=9998, I1=1, I2=1).total_infected == pytest.approx(11161.07, abs=0.01)


def test_a_backward_bifurcation_has_three_equilibria_and_depends_on_the_start():
    leaky = (
        "S -> I at 4*S*I/N; S -> V at .1*S; V -> S at .01*V; V -> I at .8*V*I/N; I -> S at 1.2*I"
    )
    found = own(leaky, S=5000, I=5000)
    assert found.endemic
    states = {round(one.state["I"], 1): one.stability for one in found.equilibria}
    assert states == {0: "stable", 57.1: "unstable", 6567.9: "stable"}
    assert not own(leaky, S=900, V=9099, I=1).endemic


def test_what_the_flows_leave_open_is_said():
    assert own("S -> I at .5*S*I^0.9/N; I -> R at .2*I", S=9999, I=1).R0 is None
    traced = own("S -> I at .4*S*I/N; S -> Q at .1*S*I/N; I -> R at .2*I; Q -> R at Q", N=1000)
    assert "'S -> Q' is driven by the infected" in " ".join(traced.notes)


def test_changes_due_at_the_start_count_in_r_effective_and_not_in_r0():
    late = km.analyze("sir", "beta = 0.5, 0.1 from 5", N=1000, I=5, gamma=0.25, start=30)
    assert (late.R0, late.R_effective, late.growth_rate) == pytest.approx((2, 0.398, -0.1505))
    assert (late.epidemic, late.extinction_probability) == (False, 1)
    dosed = km.analyze("sir", "S -> R by 0.6 * S on 0", N=1000, I=5, beta=0.5, gamma=0.25)
    assert (dosed.R0, dosed.R_effective) == pytest.approx((2, 2 * 0.4 * 0.995))
    assert not dosed.epidemic


@pytest.mark.parametrize(
    "how",
    [{}, {"dynamics": "discrete", "step": 0.5}, {"sigma": 3e3}],
    ids=["ode", "steps", "stiff"],
)
def test_the_wave_after_a_long_lockdown_is_counted(how):
    name, lockdown = "seir" if "sigma" in how else "sir", "beta = 0.5, 0.1 from 20, 0.5 from 400"
    model = km.model(name, lockdown, N=1e6, I=10, gamma=0.25)
    found = km.simulate(model, **how)
    assert found.table["R"].iloc[-1] == pytest.approx(795_464, rel=0.02)


def test_a_return_from_below_one_person_is_warned_of_by_every_verb():
    model = km.model("sir", "beta = 0.5, 0.1 from 20, 0.5 from T", N=1e6, I=10, gamma=0.25, T=400)
    analysis, swept = km.analyze(model), km.sweep(model, range={"T": [60, 400]})
    assert analysis.total_infected == pytest.approx(swept.outcomes["total_infected"], rel=1e-5)
    for found in (analysis, swept, km.scenarios(model, scenario="short: T = 30")):
        assert codes(found) == {"below-one-person"}


LEAKY = """
S -> I at beta * S * I / N
V -> I at (1 - efficacy) * beta * V * I / N
I -> R at 0.2 * I
beta = 0.6
efficacy = 0.7
"""


def test_people_with_a_leaky_vaccine_count_as_susceptible_in_r0():
    found = km.analyze(LEAKY, N=1e4, V=4000, I=10)
    assert (found.R0, found.R_effective) == pytest.approx((3, 3 * (0.599 + 0.3 * 0.4)))
    assert "V counts as vaccinated" in " ".join(found.notes)
    natural = km.analyze(LEAKY, "susceptible: S, V", N=1e4, V=4000, I=1e-9)
    assert pytest.approx(3 * (0.6 + 0.3 * 0.4)) == natural.R0
    born = ["-> S at 4", "-> V at 6", *(f"{name} -> at 0.001 * {name}" for name in "SVIR")]
    assert pytest.approx(0.6 / 0.201) == km.analyze(LEAKY, *born, N=1e4, I=1).R0


def test_an_infection_whose_pool_drains_is_not_endemic():
    # Half of those who recover are susceptible again: dS/dR = 1 - 4 S / N.
    found = km.analyze("sir", "I -> S at 0.125 * I", N=1000, I=1, beta=0.5, gamma=0.125)
    left = brentq(lambda s: s - 250 - 749 * np.exp(-(1000 - s) / 250), 250, 900)
    assert not found.endemic
    assert (found.final["S"], found.total_infected) == pytest.approx((left, 2 * (1000 - left)))
    rates = {"N": 1000, "I": 1, "beta": 0.5, "gamma": 0.1}
    assert km.analyze("sis", "I -> at 0.05 * I", **rates).total_infected == pytest.approx(3000)
    assert km.analyze("sis", "I -> D at 1e-6 * I", **rates).endemic
    assert km.analyze("sis", "I -> D at d * I", d=0, **rates).endemic


def test_a_growing_population_has_no_peak():
    deaths = [f"{name} -> at 0.01 * {name}" for name in "SIR"]
    found = km.analyze("sir", "-> S at 0.03 * N", *deaths, N=1000, I=1, beta=0.5, gamma=0.1)
    assert found.to_dict()["peak"] == {"time": None, "size": None}
    assert "grows without end" in str(found)


def test_the_verdict_is_of_the_infected_who_are_there():
    treated = km.model("sir", "I -> R at 0.5 * I / (1 + 0.1 * I)", N=1000, beta=0.5, gamma=0.1)
    assert (km.analyze(treated, I=1).epidemic, km.analyze(treated, I=100).epidemic) == (False, True)
    runs = km.simulate(treated, I=100, dynamics="gillespie", runs=50, seed=1)
    assert runs.summary["died_out_early"]["share"] == 0
    other = ["S -> J at S * J / N", "J -> R at 0.1 * J"]
    assert not km.analyze("sir", *other, N=1000, I=10, beta=0.1, gamma=0.2).epidemic
    assert km.analyze("sir", *other, N=1000, I=10, J=1, beta=0.1, gamma=0.2).epidemic


def test_a_step_longer_than_a_stage_is_warned_of():
    model = km.model("sir", "I.stages = 4", N=1000, I=1, beta=1, gamma=0.5)
    coarse, fine = (km.analyze(model, dynamics="discrete", step=step) for step in (1, 0.5))
    assert (codes(coarse), codes(fine)) == ({"coarse-step"}, set())
    assert pytest.approx((4, 2)) == (coarse.R0, fine.R0)
    assert coarse.equilibria[-1].stability == "neutral"


@pytest.mark.parametrize("imports", ["eta", "5"])
def test_imports_within_the_rate_do_not_hide_the_infection(imports):
    flow = f"infection: S -> I at beta * S * (I + {imports} + 0 * eta) / N"
    found = km.analyze("sir", flow, N=1000, I=1, beta=0.5, gamma=0.25, eta=0.1, until=100)
    assert found.infected == ("I",)
    assert found.total_infected > 790


def test_the_highest_incidence_is_one_that_acts():
    found = km.analyze("sir", "S -> R by 0.8 * S on 0", N=1000, I=10, beta=0.3, gamma=0.1)
    assert found.peak_incidence.size == pytest.approx(0.3 * 198 * 10 / 1000)


def test_a_formula_says_who_is_in_its_n_where_there_are_vectors():
    text = """
    Sh -> Ih at 0.15 * Sh * Iv / (Sh + Ih)
    Ih -> Sh at g * Ih
    -> Sv at 500
    Sv -> Iv at 0.12 * Sv * Ih / (Sh + Ih)
    Sv -> at m * Sv
    Iv -> at m * Iv
    """
    assert "In R0's formula, N is Sh + Ih." in km.analyze(text).notes


@pytest.mark.parametrize("until", [None, 3, 400])
@pytest.mark.parametrize("beta", [0.1, 0.9])
@pytest.mark.parametrize("name", ["si", "sis", "sir", "sirs", "sird", "sir-vital", "seirs"])
def test_an_analysis_prints_whatever_the_course(name, beta, until):
    model = km.model(name, N=1000, I=1, beta=beta)
    rates = {key: 0.2 for key, value in model.parameters.items() if value is None}
    found = km.analyze(model, until=until, **rates)
    assert ("infections" in str(found).split("Equations")[0]) == (found.total_infected is not None)


def test_an_outbreak_that_is_seeded_later_has_no_extinction_probability():
    found = km.analyze("sir", "S -> I by 100 on 5", N=1e5, I=0, beta=0.5, gamma=0.2)
    assert found.extinction_probability is None
    assert found.total_infected > 8e4


@pytest.mark.parametrize(
    ("text", "force"),
    [
        ("S * log(1 + 0.6 * I / N)", lambda i: np.log1p(0.6 * i / 1e5)),
        ("S * (1 - (1 - 0.6 / N) ^ I)", lambda i: 1 - (1 - 0.6 / 1e5) ** i),
        ("S * (sqrt(1 + 1.2 * I / N) - 1)", lambda i: np.sqrt(1 + 1.2 * i / 1e5) - 1),
    ],
)
def test_infection_that_is_not_a_product(text, force):
    found = km.analyze(f"S -> I at {text}\nI -> R at 0.2 * I", N=1e5, I=10)

    def slopes(t, y):
        return [-y[0] * force(y[1]), y[0] * force(y[1]) - 0.2 * y[1]]

    ill = integrate(slopes, [1e5 - 10, 10], np.linspace(0, 60, 6001))[:, 1]
    assert (found.infected, found.infectious) == (("I",), ("I",))
    assert found.peak.size == pytest.approx(ill.max(), rel=1e-6)
    assert found.to_dict()["R0"] == pytest.approx(3, rel=1e-5)


def test_a_constant_exit_that_ends_the_outbreak():
    def slopes(t, y):
        new = 0.5 * y[0] * y[1] / 1e5
        return [-new, new - 0.2 * y[1] - 5]

    s, ill = integrate(slopes, [1e5 - 10, 10], np.linspace(0, 4, 4001)).T
    found = km.analyze("sir", "I -> R at 5", N=1e5, I=10, beta=0.5, gamma=0.2)
    assert found.total_infected == pytest.approx(1e5 - s[ill > 0][-1], rel=1e-6)


def test_a_run_that_rises_to_a_level_peaks_at_its_end():
    assert km.analyze("sis", N=1000, I=1, beta=0.6, gamma=0.2, until=300).peak.time == 300


@pytest.mark.parametrize(
    ("name", "rates"), [("sis", {}), ("sirs", {"omega": 0.01}), ("sir-vital", {"mu": 0.001})]
)
def test_at_an_r0_of_one_the_infection_fades_without_a_total(name, rates):
    found = km.analyze(name, N=1e6, I=1, R0=1, gamma=0.2, **rates)
    assert (found.epidemic, found.endemic, found.total_infected) == (False, False, None)
    assert [(one.kind, one.stability) for one in found.equilibria] == [("disease-free", "neutral")]
    assert set(found.elasticities["peak_size"].values()) == {0}
    assert "endemic" not in str(found)


@pytest.mark.parametrize(
    ("name", "rates", "eigenvalues"),
    [("sir", {}, (0, 0)), ("sir-vital", {"mu": 0.001}, (-0.001, -0.001))],
)
def test_a_repeated_eigenvalue_is_not_split_by_rounding(name, rates, eigenvalues):
    first = km.analyze(name, N=1e6, I=1, beta=0.2, gamma=0.2, **rates).equilibria[0]
    assert first.eigenvalues == pytest.approx(eigenvalues, abs=1e-14)
    assert first.stability == ("stable" if rates else "neutral")


@pytest.mark.parametrize(
    ("rate", "is_noted"), [("S * I / (S + I)", True), ("S * I / N", False), ("S * I / 900", False)]
)
def test_the_share_to_vaccinate_says_what_it_assumes_of_the_immune(rate, is_noted):
    notes = km.analyze(f"S -> I at {rate}\nI -> R at 0.4 * I", N=1000, I=1).notes
    assert any("leaves out the removed" in note for note in notes) == is_noted


def test_an_unbounded_reproduction_number_is_not_drawn():
    with pytest.raises(km.InputError, match="unbounded"):
        km.plot(km.analyze("si", N=100, I=1, beta=0.5), kind="r-effective")


def test_elasticities_at_a_share_of_one():
    rates = {"b": 5e-4, "eps": 0.1, "delta": 0.5, "k": 0.5, "alpha": 0.2, "eta": 0.3}
    whole, less = (km.analyze(ARINO, **rates, p=p, N=1000, I=1) for p in (1, 1 - 1e-5))
    slope = np.log(whole.total_infected / less.total_infected) / 1e-5
    assert whole.elasticities["total_infected"]["p"] == pytest.approx(slope, rel=2e-3)


def test_a_latent_period_without_end_is_analysed():
    found = km.analyze("seirs", beta=0.1, sigma=0, gamma=0.2, omega=0.1, N=1e6, I=1e4)
    assert found.to_dict()["equilibria"][0]["kind"] == "disease-free"


def test_nothing_is_endemic_where_nobody_is_ever_infected():
    model = km.model("sis", N=1000, I=0, beta=0.5, gamma=0.2)
    found = km.analyze(model)
    assert (found.endemic, found.total_infected) == (False, 0)
    assert km.analyze(model, "S -> I at 0.001 * S").endemic
    assert km.analyze(model, "S -> I by 1 on 5").endemic


def test_just_below_the_threshold_the_total_is_right_and_has_no_elasticity():
    found = km.analyze("sirs", N=1e6, I=10, R0=1 - 1e-8, gamma=0.2, omega=0.01)
    crowding = (1 + 0.2 / 0.01) / 1e6  # I falls at gamma I (1e-8 + crowding I)
    assert found.total_infected == pytest.approx(np.log1p(crowding * 1e9) / crowding, rel=1e-4)
    assert "total_infected" not in found.elasticities


def test_a_stiff_model_has_the_elasticities_of_its_limit():
    rates = {"N": 1e6, "I": 10, "beta": 0.4, "gamma": 0.2}
    stiff, limit = km.analyze("seir", sigma=1e6, **rates), km.analyze("sir", **rates)
    for outcome, exact in limit.elasticities.items():
        assert stiff.elasticities[outcome] == pytest.approx({**exact, "sigma": 0}, abs=1e-4)
