import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import codes, frame, integrate, negbin, seir, shown
from scipy import optimize, stats

import kermack as km

SCHOOL = {"N": 763, "I": 1, "prevalence": "in_bed"}
TOTALS = frame(range(12), total=[45, 62, 121, 198, 291, 440, 571, 830, 1287, 1975, 2744, 4515])


def holds(fit, **expected):
    for name, figures in expected.items():
        one = fit.parameters.get(name) or fit.derived[name]
        wanted = [shown(text) for text in figures.split()]
        assert [one.estimate, one.lower, one.upper][: len(wanted)] == wanted, name


def test_the_school_by_least_squares():
    fit = km.fit("sir", "boarding-school", **SCHOOL, method="ls")
    holds(fit, beta="1.66675", gamma="0.44201", R0="3.771")
    assert fit.sum_of_squares == shown("4405.16")


def test_the_school_with_poisson_noise():
    fit = km.fit("sir", "boarding-school", **SCHOOL, noise="poisson")
    holds(fit, beta="1.68782 1.658 1.718", gamma="0.47431 0.4534 0.4962", R0="3.5585 3.407 3.720")
    assert (fit.log_likelihood, codes(fit)) == (shown("-73.971"), {"poor-fit"})


def test_the_school_with_negative_binomial_noise():
    fit = km.fit("sir", "boarding-school", **SCHOOL)
    holds(
        fit,
        beta="1.7263 1.639 1.827",
        gamma="0.5362",
        overdispersion="0.0856",
        R0="3.220 2.780 3.771",
    )
    assert (fit.log_likelihood, fit.aic, codes(fit)) == (shown("-57.354"), shown("120.71"), set())
    assert km.analyze(fit.model).peak.size == pytest.approx(fit.derived["peak_size"].estimate)


def test_eyam_with_two_series(shared):
    path = shared / "outbreaks/eyam_plague_1666.csv"
    fit = km.fit(
        "sir-mass-action", path, N=261, I=7, time_unit="month", prevalence=["S", "I"], method="ls"
    )
    holds(fit, beta="0.017731", gamma="2.8472")
    assert fit.sum_of_squares == shown("167.635")


def test_bombay_with_n_estimated(shared):
    path, options = (
        shared / "outbreaks/bombay_plague_1906.csv",
        {"estimate": "N", "incidence": "mort=recovery"},
    )
    fit = km.fit("sir-mass-action", path, time_unit="week", gamma=4.11, **options)
    holds(fit, I="0.941", R_effective="1.102")
    assert fit.parameters["N"].estimate - 0.941 == shown("4.922e4")
    assert (1 / fit.parameters["overdispersion"].estimate, fit.log_likelihood) == (
        shown("48.8"),
        shown("-137.098"),
    )
    with pytest.raises(km.InputError, match="time_unit=week"):
        km.fit("sir-mass-action", path, gamma=4.11, **options)


def test_growth_alone_does_not_determine_r0():
    fit = km.fit("sir", TOTALS, N=1.4e9, cumulative="total")
    holds(fit, growth_rate="0.391")
    assert (fit.log_likelihood, fit.derived["R0"].upper, codes(fit)) == (
        shown("-57.79"),
        None,
        {"not-identifiable"},
    )
    assert re.search("trade off.*growth rate.*Give gamma a value", fit.warnings[0].message)
    fixed = km.fit("sir", TOTALS, N=1.4e9, gamma=0.2, cumulative="total")
    assert (fixed.derived["R0"].estimate, codes(fixed)) == (shown("2.956"), set())
    for kind in ("prevalence", "incidence"):
        assert "looks-cumulative" in codes(
            km.fit("sir", TOTALS, N=1.4e9, gamma=0.2, **{kind: "total"})
        )


@pytest.mark.parametrize("noise", ["negbin", "poisson", "normal", "lognormal"])
def test_likelihoods_match_scipy_stats(noise):
    fit = km.fit("sir", "boarding-school", **SCHOOL, noise=noise)
    value = {name: one.estimate for name, one in fit.parameters.items()}
    days, y = km.read("boarding-school").table.to_numpy(float).T
    mean = seir(value["beta"], value["gamma"], 763, 1, days)[0]
    size, sd = 1 / value.get("overdispersion", 1), value.get("noise_sd", 1)
    density = {
        "negbin": stats.nbinom(size, size / (size + mean)).logpmf,
        "poisson": stats.poisson(mean).logpmf,
        "normal": stats.norm(mean, sd).logpdf,
        "lognormal": stats.lognorm(sd, scale=mean).logpdf,
    }[noise]
    assert fit.log_likelihood == pytest.approx(density(y).sum(), abs=1e-5)


def test_the_negative_binomial_is_exact_for_any_size():
    from kermack.inference.noise import NegativeBinomial

    y, mean = np.array([0, 1, 7, 300, 1e5]), np.array([0.5, 2, 5, 280, 1.01e5])
    for spread in (30, 1, 0.09, 0.08, 1e-3):
        exact = stats.nbinom(1 / spread, 1 / (1 + spread * mean)).logpmf(y)
        assert NegativeBinomial(y).log_density(np.log(mean), np.array([spread])) == pytest.approx(
            exact, abs=1e-8
        )
    assert NegativeBinomial(y).log_density(np.log(mean), np.zeros(1)) == pytest.approx(
        stats.poisson(mean).logpmf(y)
    )


def test_a_least_squares_interval_is_that_of_the_f_test():
    fit = km.fit("sir", "boarding-school", **SCHOOL, method="ls")
    days, y = km.read("boarding-school").table.to_numpy(float).T
    for number in (fit.derived["R0"].lower, fit.derived["R0"].upper):
        least = optimize.minimize_scalar(
            lambda g, r=number: ((seir(r * g, g, 763, 1, days)[0] - y) ** 2).sum(), (0.4, 0.5)
        ).fun
        assert 11 * (least / fit.sum_of_squares - 1) == pytest.approx(
            stats.f(1, 11).ppf(0.95), rel=2e-3
        )


@pytest.mark.parametrize("seed", range(24))
def test_noise_free_outbreaks_are_recovered_unaided(seed):
    from recovery import outbreak, shortfall

    assert shortfall(outbreak(seed)) is None


def test_missing_rows_are_unobserved_and_missing_totals_widen_an_interval():
    days = np.arange(41.0)
    total = seir(0.6, 0.2, 1e4, 5, days)[1]
    kept = np.isin(days, [12, 13, 14, 25], invert=True)
    new = frame(days, n=np.diff(total, prepend=np.nan))[kept][1:]
    for data, kind in (
        (new, "incidence"),
        (frame(days, n=np.where(kept, total + 99, np.nan)), "cumulative"),
    ):
        holds(km.fit("sir", data, N=1e4, I=5, **{kind: "n"}), beta="0.60000", gamma="0.20000")


def test_weeks_and_dates_are_converted_to_the_models_unit():
    new = np.diff(seir(0.3, 0.15, 1e5, 20, np.arange(0, 141.0, 7))[1])
    weekly = pd.DataFrame({"week": range(1, 21), "n": new})
    dated = pd.DataFrame({"date": pd.date_range("2020-01-12", periods=20, freq="7D"), "n": new})
    holds(km.fit("sir", weekly, N=1e5, incidence="n"), beta="0.3000", I="20.00")
    holds(km.fit("sir", dated, N=1e5, gamma=1.05, time_unit="week", incidence="n"), beta="2.100")
    assert (
        km.simulate(km.fit("sir", dated, N=1e5, incidence="n").model).table["date"][0]
        == "2020-01-05"
    )


def test_expressions_reporting_and_several_series():
    rng = np.random.default_rng(1)
    truth = km.simulate("sir", N=1e5, I=10, beta=0.5, gamma=0.2, until=70).table[1:]
    data = frame(
        truth["time"],
        cases=negbin(rng, 0.3 * truth["infection"], 0.01),
        deaths=rng.poisson(0.02 * truth["recovery"]),
    )
    fit = km.fit(
        "sir", data, N=1e5, incidence={"cases": "rho * infection", "deaths": "f * recovery"}
    )
    for name, value in {"beta": 0.5, "gamma": 0.2, "rho": 0.3, "f": 0.02, "I": 10}.items():
        assert fit.parameters[name].lower < value < fit.parameters[name].upper
    under = km.fit("sir", data, N=1e5, gamma=0.2, incidence="cases", under_reported=True)
    assert under.parameters["reporting"].estimate == pytest.approx(0.3, rel=0.05)
    assert under.derived["true_total"].estimate == pytest.approx(truth["infection"].sum(), rel=0.02)
    assert under.derived["reported_total"].estimate == pytest.approx(data["cases"].sum(), rel=0.05)
    assert (codes(fit), codes(under)) == (set(), set())
    assert km.fit("sir", data, N=1e5, reporting=0.3, incidence="cases").derived[
        "R0"
    ].estimate == pytest.approx(2.5, rel=0.15)
    loose = km.fit("sir", data, gamma=0.2, incidence="cases", under_reported=True, estimate="N")
    assert "N × reporting" in loose.warnings[0].message


def test_the_other_infected_start_as_in_exponential_growth():
    fit = km.fit("seir", "boarding-school", N=763, sigma=2, prevalence="in_bed")
    rate, sizes = fit.derived["growth_rate"].estimate, fit.model.sizes
    assert sizes["E"] / sizes["I"] == pytest.approx(
        (rate + fit.parameters["gamma"].estimate) / 2, rel=0.01
    )


def test_r0_as_a_setting_bounds_and_freed_values():
    held = km.fit("sir", "boarding-school", **SCHOOL, R0=3)
    assert km.analyze(held.model).to_dict()["R0"] == pytest.approx(3)
    bounded = km.fit("sir", "boarding-school", "gamma ~ uniform(0.1, 0.4)", **SCHOOL)
    assert (bounded.parameters["gamma"].estimate, bounded.parameters["gamma"].upper) == (0.4, 0.4)
    assert "at-bound" in codes(bounded)
    holds(km.fit("sir", "boarding-school", **SCHOOL, gamma=3, estimate="gamma"), gamma="0.5362")


def test_a_discrete_model_is_fitted_as_one():
    s, i, rows = 999.0, 1.0, []
    for _ in range(30):
        rows.append(i)
        s, i = s - 0.9 * s * i / 1000, i + 0.9 * s * i / 1000 - 0.3 * i
    fit = km.fit(
        "sir", frame(range(30), ill=rows), N=1000, I=1, prevalence="ill", dynamics="discrete"
    )
    holds(fit, beta="0.900000", gamma="0.300000")
    assert km.simulate(fit.model, until=29).table["I"].tolist() == pytest.approx(rows, rel=1e-5)


def test_two_waves_are_a_poor_fit_and_swapped_rates_are_two_optima():
    rng, days = np.random.default_rng(2), np.arange(121.0)
    waves = np.diff(seir(lambda t: 0.15 if 25 < t < 60 else 0.45, 0.2, 1e5, 5, days)[1])
    assert "poor-fit" in codes(
        km.fit("sir", frame(days[1:], n=negbin(rng, waves, 0.01)), N=1e5, gamma=0.2, incidence="n")
    )
    chain = "A -> B at a * A\nB -> C at b * B\nA = 1e5"
    done = rng.poisson(np.diff(km.simulate(chain, a=0.1, b=0.5, until=40).table["C"]))
    fit = km.fit(chain, frame(range(1, 41), C=done), incidence="C")
    assert "several-optima" in codes(fit)
    assert (fit.parameters["a"].lower, fit.parameters["a"].upper) == pytest.approx(
        (0.1, 0.5), rel=0.1
    )


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr("kermack.inference.search.ROUNDS", 1)
    monkeypatch.setattr("kermack.inference.intervals.ROUNDS", 1)
    monkeypatch.setattr("kermack.inference.intervals._MOST_MOVES", 0)
    assert "not-converged" in codes(km.fit("sir", "boarding-school", **SCHOOL))


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        ([1, 2.5, 3, 2], {"noise": "poisson"}, "is 2.5 at day 1"),
        ([1, 0, 3, 2], {"noise": "lognormal"}, "is 0 at day 1"),
        ([0, 0, 0, 0], {}, "no case in any row"),
        ([1, 50, 900, 2], {}, "is 900 at day 2: more than the 100 people"),
        ([1, 5], {}, "2 counts for 4 unknowns"),
        ([1, 5, 9, 2], {"prevalence": None}, "Say what the counts are"),
        ([1, 5, 9, 2], {"prevalence": "il"}, "Did you mean 'ill'"),
        ([1, 5, 9, 2], {"prevalence": "ill=recovery"}, "is a flow"),
        ([1, 5, 9, 2], {"prevalence": None, "incidence": "ill=gamma*I"}, "Name a flow"),
        ([1, 5, 9, 2], {"N": None}, "--estimate N"),
        ([1, 5, 9, 2], {"beta": 1, "gamma": 1, "I": 1}, "nothing to estimate"),
        ([1, 5, 9, 2], {"method": "ls", "noise": "poisson"}, "no choice of --noise"),
        ([1, 5, 9, 2], {"dynamics": "gillespie"}, "ode or discrete"),
        ([1, 5, 9, 2], {"noise_sd": 1}, "never used"),
        ([1, 5, 9, 2], {"reporting": 1.5}, "at most 1"),
    ],
)
def test_counts_that_cannot_be_fitted_are_refused(counts, options, message):
    options = {k: v for k, v in {"N": 100, "prevalence": "ill", **options}.items() if v is not None}
    with pytest.raises(km.InputError, match=re.escape(message)):
        km.fit("sir", frame(range(len(counts)), ill=counts), **options)


def test_a_count_that_the_model_cannot_give_raises_with_its_time_and_state():
    with pytest.raises(
        km.ComputationError, match=r"(?s)is 1 at day 0.*State: S = 762, E = 1.*beta"
    ):
        km.fit("seir", "boarding-school", N=763, E=1, sigma=1, prevalence="in_bed")


def test_compare_ranks_by_aicc_and_gives_each_model_its_settings():
    found = km.compare("sis,sir,seir", "boarding-school", **SCHOOL, sigma=5)
    table = found.table.set_index("model")
    assert table.loc["sir", "aicc"] == shown(f"{2 * 57.3545 + 6 + 24 / 9:.2f}")
    assert (table.index[-1], table["weight"].sum()) == ("sis", pytest.approx(1))
    assert found.fits["seir"].model.parameters["sigma"] == 5
    with pytest.raises(km.InputError, match="None of these models uses 'omega'"):
        km.compare(["sir", "seir"], "boarding-school", **SCHOOL, omega=1)


SERIES = [
    ("boarding_school_1978", {"prevalence": "in_bed", "N": 763}),
    ("bombay_plague_1906", {"incidence": "mort"}),
    ("ebola_kikwit_1995", {"incidence": "onset"}),
    ("eyam_plague_1666", {"prevalence": "I", "N": 261, "time_unit": "month"}),
    ("flu_baltimore_1918", {"incidence": "cases"}),
    ("flu_philadelphia_1918", {"incidence": "mort"}),
    (
        "hagelloch_measles_1861_linelist",
        {"incidence": "count", "line_list": True, "time": "date_of_prodrome"},
    ),
    ("london_plague_1665", {"incidence": "deaths_plague"}),
    ("sars_hong_kong_2003", {"incidence": "cases"}),
    ("tristan_da_cunha_flu_1971", {"incidence": "obs"}),
]


@pytest.mark.parametrize("model", ["sir", "seir"])
@pytest.mark.parametrize(("name", "options"), SERIES, ids=[name for name, _ in SERIES])
def test_every_historical_series_ends_in_a_result_or_a_warning(shared, model, name, options):
    fit = km.fit(
        model, shared / f"outbreaks/{name}.csv", **options, estimate=None if "N" in options else "N"
    )
    y = fit._problem.y
    size = y.mean() ** 2 / (y.var() - y.mean())
    assert fit.log_likelihood > stats.nbinom(size, size / (size + y.mean())).logpmf(y).sum() + 3
    assert "not-converged" not in codes(fit)
    assert fit.derived["R0"].upper is not None or "not-identifiable" in codes(fit)


TOWN = Path(__file__).parents[1] / "examples" / "town.csv"
IN_TOWN = {"N": 38000, "gamma": 1 / 7, "incidence": "cases"}


def test_a_fit_as_the_model_keeps_what_it_had_added():
    first = km.fit("sir", TOWN, **IN_TOWN, under_reported=True)
    again = km.fit(first, TOWN, incidence="cases")
    assert again.log_likelihood == pytest.approx(first.log_likelihood)
    assert "As in the saved fit, this one has --under-reported." in again.notes
    assert "reporting" not in km.fit(first, TOWN, incidence="cases", reporting=0.4).parameters


def test_a_drifting_beta_leaves_the_reported_share_open():
    fit = km.fit("sir", TOWN, **IN_TOWN, under_reported=True, vary="beta", weekly=True)
    assert "not-identifiable" in codes(fit)
    assert fit.parameters["reporting"].upper is fit.derived["total_infected"].upper is None
    known = km.fit("sir", TOWN, **IN_TOWN, reporting=0.4, vary="beta", weekly=True)
    assert "not-identifiable" not in codes(known)


def test_earlier_cases_include_the_unreported():
    before = km.read(TOWN, through="2024-02-09").table["Cases"].sum()
    fit = km.fit("sir", TOWN, **IN_TOWN, reporting=0.4, since="2024-02-10")
    assert f"({before / 0.4:,.0f} with the unreported)" in " ".join(w.message for w in fit.warnings)


def test_a_change_before_the_first_row_is_in_force_there():
    options = {"N": 38000, "sigma": 1, "gamma": 0.2, "incidence": "cases", "since": "2024-02-01"}
    changed = km.fit("seir", TOWN, "beta = b, 0.5 * b from 2024-01-20", **options, reporting=0.4)
    plain = km.fit("seir", TOWN, "beta = 0.5 * b", **options, reporting=0.4)
    assert changed.log_likelihood == pytest.approx(plain.log_likelihood)


def test_the_peak_time_of_a_discrete_fit_has_an_interval():
    peak = km.fit("sir", "boarding-school", **SCHOOL, dynamics="discrete", step=0.1).derived[
        "peak_time"
    ]
    assert peak.lower < peak.estimate - 0.2 < peak.estimate + 0.2 < peak.upper


def test_daily_doses_that_run_out_of_people_are_estimated():
    """The right values are SciPy's, with an event where S reaches 0."""
    cases = [6, 7, 15, 15, 28, 47, 73, 89, 103, 183, 244, 297, 396, 484, 590, 657, 688, 679, 660]
    cases += [620, 524, 395, 310, 232, 209, 142, 109, 93, 54, 30, 23, 15, 1, *[0] * 7]
    model = km.model("sir", "S -> R at v", N=1e4, I=10, gamma=0.1)
    fit = km.fit(model, frame(range(1, 41), cases=cases), incidence="cases", noise="poisson")
    holds(fit, beta="0.5007", v="61.06 56.2 65.9")
    assert (fit.log_likelihood, codes(fit)) == (shown("-121.39"), set())


def test_a_fit_says_where_the_model_and_not_the_data_leave_a_number_out():
    ill = seir(lambda t: 0.6 * (1 - t / 20), 0.1, 1e4, 10, np.arange(15.0))[0].round()
    falling = "S -> I at beta * (1 - a * t) * S * I / N\nI -> R at gamma * I"
    options = {"N": 1e4, "I": 10, "prevalence": "ill", "noise": "poisson"}
    fit = km.fit(falling, frame(range(15), ill=ill), **options)
    assert any(w.code == "not-converged" and "is negative" in w.message for w in fit.warnings)
    assert any("no peak" in note and "is negative" in note for note in fit.notes)
    assert fit.derived["peak_size"].estimate is None


def test_the_interval_of_a_peak_that_moves_from_step_to_step():
    data = km.read("boarding-school").table
    beta, gamma = np.meshgrid(np.linspace(2.1, 2.65, 160), np.linspace(0.37, 0.47, 160))
    s, ill = 762.0, [np.ones(beta.shape)]
    for _ in range(14):
        new = np.minimum(s, beta * s * ill[-1] / 763)
        s = s - new
        ill.append((1 - gamma) * ill[-1] + new)
    means, counts = np.stack(ill, axis=-1)[..., data["time"]], data["in_bed"].to_numpy()
    sizes = np.geomspace(4, 40, 16)
    best = np.max([stats.nbinom.logpmf(counts, k, k / (k + means)).sum(-1) for k in sizes], axis=0)
    peaks = np.max(ill, axis=0)[best > best.max() - stats.chi2.ppf(0.95, 1) / 2]
    found = km.fit("sir", "boarding-school", **SCHOOL, dynamics="discrete").derived["peak_size"]
    assert (found.lower, found.upper) == pytest.approx((peaks.min(), peaks.max()), rel=3e-3)


def test_a_capacity_is_found_at_any_size():
    def slopes(t, y):
        new = 0.4 * y[0] * y[1] / 1e5
        return [-new, new - 0.1 * y[1] - 0.15 * min(y[1], 4000)]

    days = np.arange(0, 120.0, 2)
    mean = integrate(slopes, [1e5 - 10, 10], days, rtol=1e-9)[:, 1]
    ill = np.random.default_rng(1).poisson(mean)
    options = {"N": 1e5, "I": 10, "prevalence": "ill", "noise": "poisson"}
    fit = km.fit("sir", frame(days, ill=ill), "I -> R at r * min(I, c)", **options)
    assert fit.log_likelihood >= stats.poisson.logpmf(ill, mean).sum()


def test_an_unknown_that_ends_at_zero_still_widens_the_other_intervals():
    data = km.read("boarding-school").table
    fit = km.fit("sir", "boarding-school", **SCHOOL, estimate="R")
    assert fit.parameters["R"].estimate < 0.01

    def misfit(x, number, immune=60):
        gamma, size = np.exp(x)
        beta = number * gamma * (763 - immune) / 763  # the immune only dilute
        mean = seir(beta, gamma, 763 - immune, 1, data["time"].to_numpy(float))[0]
        return -stats.nbinom.logpmf(data["in_bed"], size, size / (size + mean)).sum()

    inside = optimize.minimize(misfit, np.log([0.5, 10]), (4.0,), "Nelder-Mead").fun
    assert -inside > fit.log_likelihood - stats.chi2.ppf(0.95, 1) / 2
    assert fit.derived["R0"].upper > 4.0


def test_a_misfit_is_not_hidden_by_the_noise_that_it_inflates():
    cases = [38, 88, 315, 848, 2336, 5937, 11976, 17658, 16669, 11157, 6201, 3275, 1741, 924, 514]
    data = pd.DataFrame({"week": range(1, 18), "cases": [*cases, 264, 149]})
    fit = km.fit("sir", data, N=1e5, I=1, gamma=1.05, time_unit="week", incidence="cases")
    assert "poor-fit" in codes(fit)
