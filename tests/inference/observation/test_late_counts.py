import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import quad, solve_ivp

import kermack as km
from kermack.inference.observation.delay import shares_by_lag

SEIR = {"N": 1e6, "sigma": 1 / 3, "gamma": 0.2}


def outbreak(seed, days=110):
    """Transmission is cut on day 45. Each case has its own delays, and 2% die."""
    rng = np.random.default_rng(seed)

    def slopes(t, y):
        new = (0.5 if t < 45 else 0.14) * y[0] * y[2] / 1e6
        return [-new, new - y[1] / 3, y[1] / 3 - y[2] / 5, y[1] / 3]

    times = np.linspace(0, days, 10 * days + 1)
    total = solve_ivp(slopes, (0, days), [1e6 - 10, 0, 10, 0], t_eval=times, max_step=0.2).y[3]
    onsets = np.repeat(times[1:] - 0.05, rng.poisson(np.diff(total)))

    def reported(events, mean, sd):
        late = events + rng.gamma((mean / sd) ** 2, sd**2 / mean, len(events))
        return np.histogram(late, np.arange(days + 1))[0]

    deaths = reported(onsets[rng.random(len(onsets)) < 0.02], 18, 8)
    return pd.DataFrame(
        {"day": range(1, days + 1), "cases": reported(onsets, 4, 2), "deaths": deaths}
    )


@pytest.mark.parametrize(("mean", "sd"), [(4, 2), (0.5, 1), (18, 0.3)])
def test_shares_are_those_of_a_gamma_delay(mean, sd):
    law = stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    expected = [
        quad(lambda u, k=k: law.cdf(k + 1 - u) - law.cdf(k - u), 0, 1)[0] for k in range(25)
    ]
    assert shares_by_lag(np.array([[mean]]), np.array([[sd]]), 25)[0] == pytest.approx(
        expected, abs=1e-7
    )


def test_the_delay_the_fatality_and_the_cut_are_recovered(tmp_path):
    given = {
        "incidence": ["cases", "deaths=f * onset"],
        "delay": {"cases": (4, 2), "deaths": "m,s"},
    }
    fit = km.fit("seir", outbreak(2), "beta = b0, b1 from cut", **SEIR, I=10, **given)
    for name, truth in {"m": 18, "s": 8, "f": 0.02, "cut": 45}.items():
        assert fit.parameters[name].lower < truth < fit.parameters[name].upper
    fit.save(tmp_path / "fit.json")
    assert km.load(tmp_path / "fit.json").fitted.equals(fit.fitted)
    assert km.forecast(tmp_path / "fit.json").quantiles["deaths"][0, 11] < 10
    assert pytest.approx(2.5, abs=0.05) == km.analyze(tmp_path / "fit.json").R0


def test_r_is_dated_by_infection_and_its_band_widens():
    fit = km.fit("seir", outbreak(1, 80), **SEIR, incidence="cases", delay="4,2", vary="beta")
    band = fit.over_time
    assert band.time[band.R_effective < 1].min() == pytest.approx(46, abs=2)
    assert (band.upper / band.lower).iloc[-1] > 1.5 * (band.upper / band.lower).iloc[-8]


def test_a_models_own_delay_is_still_its_setting():
    fit = km.fit(
        "sir", "boarding-school", "gamma = 1 / delay", N=763, I=1, delay=2, prevalence="in_bed"
    )
    assert fit.derived["infectious_period"].estimate == pytest.approx(2)


def test_incomplete_rows_are_completed():
    whole, shares = outbreak(3, 40), [0.3, 0.6, 0.9]
    seen = np.random.default_rng(0).binomial(whole.cases, np.r_[np.ones(37), shares[::-1]])
    fit = km.fit("seir", whole.assign(cases=seen), **SEIR, incidence="cases", incomplete=shares)
    assert fit.derived["R0"].estimate == pytest.approx(2.5, abs=0.1)
    for row, truth in zip(fit.to_dict()["nowcast"], whole.cases[-3:], strict=True):
        assert row["reported"] <= row["lower"] <= truth <= row["upper"]
    assert "will come to" in str(fit)


def test_percentages_are_no_people():
    run = km.simulate("sir", N=1e5, I=10, beta=0.4, gamma=0.2, until=100).table
    noise = np.random.default_rng(0).lognormal(0, 0.05, len(run))
    data = pd.DataFrame({"day": run.time, "% ill": run["I"] / 1000 * noise})
    given = {"N": 1e5, "gamma": 0.2, "prevalence": "% ill", "no_verdict": True}
    fit = km.fit("sir", data, **given, per=100)
    assert (fit.derived["R0"].estimate, fit.warnings) == (pytest.approx(2, abs=0.01), ())
    assert fit.fitted.expected.max() == pytest.approx(15.3, abs=0.3)
    assert "looks-like-a-rate" in [one.code for one in km.fit("sir", data, **given).warnings]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delay": "ill=4,2"}, "where the column is 'cases'"),
        ({"delay": "4"}, "COLUMN=MEAN,SD"),
        ({"delay": "4,0"}, "above 0"),
        ({"delay": "4,spread", "dynamics": "gillespie"}, "whole number of stages"),
        ({"incomplete": "0.9,0.5"}, "newest row first"),
        ({"incomplete": "60,85"}, "at most 1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(km.InputError, match=message):
        km.fit("seir", outbreak(0, 20), **SEIR, incidence="cases", **options)
