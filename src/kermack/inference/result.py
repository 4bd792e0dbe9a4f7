"""`Fit`: what a fit found, and the fitted model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from kermack.analysis.outcomes import reproduction_over_time
from kermack.data.reading import describe
from kermack.errors import InputError
from kermack.files import PathLike
from kermack.inference import unknowns as un
from kermack.inference.curves import Curve, curves, smooth
from kermack.inference.derived import Derived
from kermack.inference.estimates import Estimate
from kermack.inference.plausible import plausible_points
from kermack.inference.posterior import quantities
from kermack.inference.problem import Problem
from kermack.language import checks
from kermack.language.model import Model, literal
from kermack.language.sources import from_a_fit
from kermack.result import Notice, Result
from kermack.units import iso

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """What `fit` returns. `parameters` and `derived` map names to estimates with intervals.

    Its table has one row for each of them; with `vary`, it is `over_time`.
    """

    parameters: Mapping[str, Estimate]
    derived: Mapping[str, Estimate]
    log_likelihood: float
    aic: float
    sum_of_squares: float
    _problem: Problem
    _point: np.ndarray
    _interval_method: str  # "profile", "curvature", "posterior" or "gaussian"
    warnings: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()
    _profiles: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)
    _threshold: float | None = None  # of the deviance
    _priors: Mapping[str, str] = field(default_factory=dict)
    _chains: np.ndarray | None = None  # (ensembles, walkers, draws, unknowns)
    _walk_steps: np.ndarray | None = None  # the size of a varying parameter's steps, for each draw

    @cached_property
    def model(self) -> Model:
        """The model with the estimates as its values, and with the fit's start."""
        problem = self._problem
        model, values = problem.model, problem.ready(self._point[None]).values
        found = {
            name: values[name]
            for name in (*problem.values(self._point[None]), problem.solved, *problem.filled)
            if name in model.structure.inputs
        }
        texts = {name: literal(np.squeeze(value)) for name, value in found.items() if name}
        if problem.knots:
            later = np.exp(self._point[problem.unknowns.marks(un.KNOT)])
            steps = (
                f", {literal(v)} from {literal(t)}"
                for v, t in zip(later, problem.knots, strict=True)
            )
            texts[problem.plan.vary or ""] += "".join(steps)
        bare = model.changed(values={}, priors={}, sources=self._sources())
        fitted = bare.set(*(f"{name} = {text}" for name, text in texts.items()))
        return from_a_fit(checks.without_unused(fitted), self.warnings, problem.counts.unit)

    @cached_property
    def fitted(self) -> pd.DataFrame:
        """Each count beside its expected value, with the residual in standard deviations.

        `lower` and `upper` bound the expected value, and `count_lower` and `count_upper` a count.
        """
        import pandas as pd

        found = curves(self._problem, self._point, self._draws[:1000], self._rng())
        bands = np.hstack([np.vstack([curve.band, curve.predictive]) for curve in found])
        return pd.DataFrame(
            self._rows()
            | dict(zip(("lower", "upper", "count_lower", "count_upper"), bands, strict=True))
        )

    @cached_property
    def draws(self) -> pd.DataFrame:
        """The posterior draws of a Bayesian fit, one a row, with `chain` and `draw`."""
        import pandas as pd

        chains, length = next(iter(self.posterior.values())).shape
        index = {"chain": np.repeat(range(chains), length), "draw": np.tile(range(length), chains)}
        return pd.DataFrame(
            index | {name: values.ravel() for name, values in self.posterior.items()}
        )

    @cached_property
    def posterior(self) -> dict[str, np.ndarray]:
        """The same draws as arrays (chain, draw) by name, which `arviz.from_dict` takes."""
        if self._chains is None or self._interval_method != "posterior":
            raise InputError("This fit has no posterior draws. They come with --method bayes.")
        own, derived = quantities(self._derived, self._chains.reshape(-1, len(self._point)))
        return {
            name: values.reshape(len(self._chains), -1) for name, values in (own | derived).items()
        }

    @cached_property
    def over_time(self) -> pd.DataFrame:
        """The effective reproduction number over time, with its 95% band."""
        import pandas as pd

        return pd.DataFrame(self._over_time)

    def save(self, path: PathLike) -> None:
        """Write one whole JSON file, which `load` opens and any verb takes as a model."""
        from kermack.inference.storage import save

        save(self, path)

    @cached_property
    def _derived(self) -> Derived:
        return Derived.of(self._problem, self._point)

    @cached_property
    def _draws(self) -> np.ndarray:
        """Points (draws, unknowns) as uncertain as the fit is, in no order."""
        if self._chains is None:
            return plausible_points(self._problem, self._point)
        points = self._chains.reshape(-1, len(self._point))
        return points if self._problem.knots else self._rng().permutation(points)[:2000]

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self._problem.plan.seed or 0)

    @cached_property
    def _curves(self) -> list[Curve]:
        return curves(smooth(self._problem), self._point, self._draws[:1000], self._rng())

    @cached_property
    def _over_time(self) -> dict[str, Any]:
        problem, model = self._problem, self._problem.model
        if self._derived.obstacle:
            raise InputError(f"There is no R_effective, since {self._derived.obstacle}.")
        times = problem.observer.times
        if problem.knots:
            edges = np.array([times[0], *problem.knots, times[-1]])
            times = np.r_[times[0], (edges[1:] + edges[:-1]) / 2]
            times = (
                times[0] + np.round((times - times[0]) / model.step) * model.step
                if model.step
                else times
            )
        ready = problem.ready(np.vstack([self._point, self._draws[:400]]))
        numbers = reproduction_over_time(ready, times, problem.solution(ready, times).values)
        skip = bool(problem.knots)
        with np.errstate(invalid="ignore"):  # it is infinite where nobody recovers
            low, high = np.nanquantile(numbers[1:, skip:], [0.025, 0.975], axis=0)
        found = timed(model, times[skip:]) | {
            "R_effective": numbers[0, skip:],
            "lower": low,
            "upper": high,
        }
        if problem.plan.vary:
            walk = [
                problem.unknowns.names.index(problem.plan.vary),
                *problem.unknowns.positions(un.KNOT),
            ]
            found[problem.plan.vary] = np.exp(self._point[walk])
        return found

    def _expected(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The times and values of each series' curve, without the cost of its bands."""
        problem = smooth(self._problem)
        values = problem.expected(self._point[None])[0]
        return [(one.ends, values[problem.owner == k]) for k, one in enumerate(problem.series)]

    def _rows(self) -> dict[str, Any]:
        problem, point = self._problem, self._point[None]
        expected = problem.expected(point)[0]
        return {
            "series": [problem.series[k].measure.column for k in problem.owner],
            **timed(problem.model, np.concatenate([one.ends for one in problem.series])),
            "observed": problem.y,
            "expected": expected,
            "residual": problem.noise.residuals(expected, problem.spread(point)[0]),
        }

    def _columns(self) -> dict[str, Any]:
        if self._problem.knots and not self._derived.obstacle:
            return self._over_time
        rows = {name: one.to_dict() for name, one in {**self.derived, **self.parameters}.items()}
        names = list(dict.fromkeys([*self.parameters, *self.derived]))
        keys = max((list(row) for row in rows.values()), key=len)
        return {"name": names} | {key: [rows[name].get(key) for name in names] for key in keys}

    def _content(self) -> dict[str, Any]:
        problem, model = self._problem, self._problem.model
        found: dict[str, Any] = {
            "model": model.name,
            "method": problem.plan.method,
            "noise": None if problem.plan.method == "ls" else problem.family,
            "intervals": self._interval_method,
            "time_unit": model.time_unit,
            "start": iso(model.clock.origin) if model.clock.origin else model.clock.start,
            "series": [
                {
                    "column": one.measure.column,
                    "kind": one.measure.kind,
                    "matched_to": one.measure.meaning,
                    "rows": len(one.values),
                }
                for one in problem.series
            ],
            "parameters": {name: one.to_dict() for name, one in self.parameters.items()},
            "derived": {name: one.to_dict() for name, one in self.derived.items()},
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "sum_of_squares": self.sum_of_squares,
            "observations": len(problem.y),
            "data": describe(problem.counts),
            "seed": problem.plan.seed,
        }
        found |= {"priors": self._priors} if self._priors else {}
        if problem.knots and not self._derived.obstacle:
            rows = zip(*self._over_time.values(), strict=True)
            found["over_time"] = [dict(zip(self._over_time, row, strict=True)) for row in rows]
        return found

    def _sources(self) -> tuple[Path, ...]:
        return self._problem.model.sources + self._problem.counts.sources

    def __reduce__(self) -> tuple[Any, ...]:
        from kermack.inference.storage import from_record, to_record

        return from_record, (to_record(self),)


def timed(model: Model, times: np.ndarray) -> dict[str, Any]:
    """The column `time`, and `date` where the model has a calendar."""
    dates = model.clock.dates(times, model.time_unit)
    return {"time": times} | ({"date": dates} if dates else {})
