"""A sweep from a fit or a track, in which every point has the same draws."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kermack.digits import moment
from kermack.progress import progress
from kermack.simulation.baseline import Baseline, interval, median
from kermack.simulation.over import check_columns
from kermack.simulation.projected import ProjectedBaseline
from kermack.simulation.sweep import Sweep, SweepTask, run_sweep, values_at
from kermack.workers import side_by_side

Array = np.ndarray

MOST_POINTS = 2_500
_FEWEST_DRAWS, _MOST_DRAWS, _USUAL_RUNS = 40, 500, 20_000
_HERE = "Draws stay on this machine, so the work was not sent elsewhere."
_RUNS_AT_ONCE = 2_000


def sweep_draws(baseline: Baseline, task: SweepTask, axes: Mapping[str, Array]) -> Sweep:
    """Many points have fewer draws each."""
    shape = tuple(map(len, axes.values()))
    draws = min(max(_USUAL_RUNS // math.prod(shape), _FEWEST_DRAWS), _MOST_DRAWS, baseline.count)
    chosen = np.linspace(0, baseline.count - 1, draws).astype(int)
    if not isinstance(baseline, ProjectedBaseline):
        sweep = run_sweep(task, axes)
        figures = _figures(baseline, task, axes, chosen)
    else:
        first = {name: axis[:1] for name, axis in axes.items()}
        varying = [name for name in axes if name == baseline.draws.varying]
        check_columns(task.model.set(**dict.fromkeys(varying, 1.0)), axes, "--range")
        bound = baseline.change(_lines(first), chosen[:1], first).later
        figures = _figures(baseline, task, axes, chosen)
        medians = {name: median(own) for name, own in figures.items()}
        notes = (*baseline.notes(bound), *_about_end(baseline), *[_HERE] * bool(task.pool))
        sweep = Sweep(task.model, axes, medians, tuple(baseline.warnings(bound)), notes)
    return replace(
        sweep,
        intervals={n: np.array(interval(figures[n], own)) for n, own in sweep.outcomes.items()},
        notes=(*sweep.notes, f"Intervals are over {draws} draws, the same at every point."),
    )


def _about_end(baseline: ProjectedBaseline) -> list[str]:
    if baseline.until is not None:
        return []
    return [f"The outcomes are up to {moment(baseline.model, baseline.end)}; --until changes that."]


def _lines(ranged: Mapping[str, Array]) -> list[str]:
    return [f"{name} = {float(values[0])!r}" for name, values in ranged.items()]


def _figures(
    baseline: Baseline, task: SweepTask, axes: Mapping[str, Array], chosen: Array
) -> dict[str, Array]:
    """Each outcome, with an axis for each range and then one for the draws."""
    points = np.arange(math.prod(map(len, axes.values())))
    batches = np.array_split(points, math.ceil(len(points) * len(chosen) / _RUNS_AT_ONCE))
    with progress("Sweeping", len(points)) as advance:

        def of_batch(batch: Array) -> dict[str, Array]:
            ranged = values_at(axes, np.repeat(batch, len(chosen)))
            change = baseline.change(_lines(ranged), np.tile(chosen, len(batch)), ranged)
            advance(len(batch))
            return baseline.measure(change, task.named).figures

        # The first goes alone, since the others share what it works out.
        parts = [of_batch(batches[0]), *side_by_side(of_batch, batches[1:], task.threads)]
    return {
        name: np.concatenate([part[name] for part in parts]).reshape(*map(len, axes.values()), -1)
        for name in parts[0]
    }
