import numpy as np
import pandas as pd
import pytest
from drift_coverage import share_covered
from oracles import negbin, seir
from samples import KNOWN

import kermack as km


def test_the_band_of_r_effective_covers_a_drifting_truth():
    assert np.mean([share_covered(seed) for seed in range(8)]) >= 0.9


def test_a_steady_beta_is_found_smooth_and_a_weekday_rhythm_is_absorbed():
    rhythm, dates = np.array([1.3, 1.1, 1, 1, 1, 0.9, 0.7]), pd.date_range("2021-03-03", periods=70)
    new = np.diff(seir(0.28, 0.2, 1e7, 500, np.arange(71.0))[1]) * rhythm[dates.day_of_week]
    data = pd.DataFrame({"date": dates, "cases": negbin(np.random.default_rng(1), new, 0.002)})
    fit = km.fit("sir", data, **KNOWN, vary="beta", weekday_effect=True)
    assert fit.parameters["drift_sd"].estimate < 0.03
    assert fit.table["beta"].tolist() == pytest.approx([0.28] * 10, rel=0.04)
    assert [
        one.estimate for name, one in fit.derived.items() if "weekday" in name
    ] == pytest.approx(rhythm, rel=0.06)
    assert km.simulate(fit.model, until=70).table["infection"][1:].sum() == pytest.approx(
        new.sum(), rel=0.05
    )


def test_a_singular_curvature_of_the_walk_is_a_clear_failure(monkeypatch):
    def singular(matrix):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "cholesky", singular)
    with pytest.raises(km.ComputationError, match="drift of beta cannot be estimated"):
        km.fit("sir", "boarding-school", N=763, I=1, prevalence="in_bed", vary="beta")
