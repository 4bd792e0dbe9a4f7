import pytest
from oracles import codes, frame, shown
from samples import IN_TOWN, SCHOOL, TOWN, holds
from scipy import stats

import kermack as km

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


@pytest.mark.parametrize("model", ["sir", "seir"])
@pytest.mark.parametrize(("name", "options"), SERIES, ids=[name for name, _ in SERIES])
def test_every_historical_series_ends_in_a_result_or_a_warning(shared, model, name, options):
    fit = km.fit(
        model,
        shared / f"outbreaks/{name}.csv",
        **options,
        estimate=None if "N" in options else "N",
        no_verdict=True,
    )
    y = fit.problem.observation.y
    size = y.mean() ** 2 / (y.var() - y.mean())
    assert fit.log_likelihood > stats.nbinom(size, size / (size + y.mean())).logpmf(y).sum() + 3
    assert "not-converged" not in codes(fit)
    assert fit.derived["R0"].upper is not None or "not-identifiable" in codes(fit)


def test_a_fit_as_the_model_keeps_what_it_had_added():
    first = km.fit("sir", TOWN, **IN_TOWN, under_reported=True)
    again = km.fit(first, TOWN, incidence="cases")
    assert again.log_likelihood == pytest.approx(first.log_likelihood)
    assert "As in the saved fit, this one has --under-reported." in again.notes
    assert "reporting" not in km.fit(first, TOWN, incidence="cases", reporting=0.4).parameters
