"""The model with the estimates of a fit as its values."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kermack.inference.problem import Problem
from kermack.inference.random_walk import walk_of
from kermack.language.fitted import from_a_fit, without_unused
from kermack.language.model import Model
from kermack.language.specification import literal
from kermack.result import Notice


def fitted_model(problem: Problem, point: np.ndarray, warnings: Sequence[Notice]) -> Model:
    """A parameter that drifts becomes a schedule. The lasting `warnings` go with the model."""
    process, model = problem.process, problem.model
    values = process.bind(point[None]).values
    names = (*process.values(point[None]), process.solved or "", *process.filled)
    texts = {
        n: literal(np.squeeze(values[n]))
        for n in names
        if n in problem.stated_model.structure.inputs - model.driven.keys()
    }
    if problem.chance:  # it has whole people, and at least one to start the outbreak
        for name in texts.keys() & {"N", *model.compartments}:
            size = np.round(np.squeeze(values[name]))
            texts[name] = literal(size + (name == process.seed and not size.any()))
    if walk := walk_of(process):
        for value, time in zip(walk.values(point)[1:], walk.knots, strict=True):
            texts[walk.name] += f", {literal(value)} from {literal(time)}"
    bare = problem.given_model.changed(
        values={}, priors={}, sources=model.sources + problem.counts.sources
    )
    found = bare.set(*(f"{name} = {text}" for name, text in texts.items()))
    return from_a_fit(without_unused(found), warnings, problem.counts.unit)
