"""The usual values of `forecasting/trend.py`, from influenza's first two seasons alone.

python benchmarks/hub_tuning.py FOLDER
"""

import sys

import numpy as np
import pandas as pd
from hubs import TUNED_THROUGH, as_it_stood, table
from scipy.optimize import minimize

from kermack.forecasting import trend
from kermack.forecasting.scores import LEVELS, weighted_interval_score
from kermack.forecasting.trend_features import features_of

RIDGE = 100


def rounds(folder):
    """Each round's date, its features, and the levels (regions, ahead) that came."""
    truth, seen = table(folder, "flusight", "truth"), table(folder, "flusight", "seen")
    later = truth.pivot(index="location", columns="date", values="value")
    for origin in sorted(day for day in set(seen.last_observed_date) if day < TUNED_THROUGH):
        rows = as_it_stood(truth, seen, origin).pivot(
            index="location", columns="date", values="value"
        )
        days = pd.date_range(origin, periods=5, freq="7D").strftime("%Y-%m-%d")[1:]
        came = np.log1p(later.reindex(index=rows.index, columns=days).to_numpy())
        yield origin, features_of(rows.to_numpy(float)), came


def coefficients(cases):
    """By least absolute deviations with a ridge, in which small counts weigh less."""
    predictors = np.concatenate([features.predictors[:, :, -1] for _, features, _ in cases], axis=1)
    changes = np.concatenate([came - features.level[:, -1:] for _, features, came in cases])
    sizes = np.concatenate([features.mean[:, -1] for _, features, _ in cases])
    for x, y in zip(predictors, changes.T, strict=True):
        known = ~np.isnan(y)
        x, y, usual = x[known], y[known], 1 / np.sqrt(1 + 20 / (sizes[known] + 1))
        weights = usual
        for _ in range(15):
            ridge = RIDGE * len(cases) / 57 * np.eye(x.shape[1])
            found = np.linalg.solve((x.T * weights) @ x + ridge, (x.T * weights) @ y)
            weights = usual / np.maximum(abs(y - x @ found), 0.1)
        yield found


def spread(cases):
    """From each season's errors with the other season's coefficients."""
    seasons = [[c for c in cases if (c[0] < "2024-08") == is_first] for is_first in (True, False)]
    tried = []
    for own, other in zip(seasons, seasons[::-1], strict=True):
        usual = np.array(list(coefficients(other)))
        tried += [(features, trend.centres(features, usual), came) for _, features, came in own]
    centres, came = (np.concatenate([one[k] for one in tried]) for k in (1, 2))

    def score(logs):
        deviations = np.concatenate([trend.deviations(s, c, np.exp(logs)) for s, c, _ in tried])
        return 100 * np.nanmean(
            weighted_interval_score(trend.quantiles(centres, deviations, LEVELS), came)
        )

    return np.exp(minimize(score, np.log([0.4, 1.2, 0.03, 0.8, 0.05]), method="L-BFGS-B").x)


def main(folder):
    cases = list(rounds(folder))
    print(np.round(list(coefficients(cases)), 2).tolist())
    print(tuple(np.round(spread(cases), 3).tolist()))


if __name__ == "__main__":
    main(*sys.argv[1:])
