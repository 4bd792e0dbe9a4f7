"""A delay as compartments in a row, so that the filters of a fit with chance can follow it.

This is the linear chain trick (Hurtado and Kirosingh 2019, J. Math. Biol. 79, 1831). Cases enter
the chain at the rate of their flow, and are no part of the population there.
"""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

from kermack.data.cells import shown
from kermack.errors import InputError
from kermack.inference.observation.delay import Delay
from kermack.inference.observation.measures import FLOW
from kermack.inference.observation.series import Series
from kermack.inference.problem import Problem
from kermack.language.model import Model
from kermack.language.syntax.evaluation import Values, evaluate
from kermack.language.syntax.expression import Name, substituter
from kermack.language.syntax.rewording import unused_name


def with_waiting_stages(problem: Problem) -> Problem:
    """`problem` itself, unless it has both chance and a delay."""
    delay, process = problem.observation.step(Delay), problem.process
    if delay is None or problem.chance is None:
        return problem
    model, every = problem.model, []
    for series in problem.observation.series:
        if series.measure.column in delay.times:
            _check_spread(problem, delay, series.measure.column)
            model, series = _waiting(model, series, delay, process.fixed)
        every.append(series)
    steps = tuple(step for step in problem.observation.steps if step is not delay)
    return replace(
        problem,
        process=replace(process, model=model),
        observation=replace(problem.observation, model=model, series=tuple(every), steps=steps),
        without_waiting=problem.model,
    )


def _check_spread(problem: Problem, delay: Delay, column: str) -> None:
    sd = delay.times[column][1]
    if not sd.names <= problem.process.fixed.keys():
        raise InputError(
            f"With chance, the delay of {shown(column)} is a whole number of stages, so its "
            "standard deviation cannot be estimated. Give it a value, or leave out --dynamics."
        )


def _waiting(model: Model, series: Series, delay: Delay, fixed: Values) -> tuple[Model, Series]:
    """The model with a chain for each flow that the series counts, and the series of their ends."""
    measure, ends = series.measure, {}
    mean = delay.times[measure.column][0]
    wait = mean.name if isinstance(mean, Name) else repr(float(evaluate(mean, {})))
    stays = [f"({share!r} * {wait})" for share in delay.stages(measure.column, fixed)]
    for slot in sorted(name for name in measure.expr.names if name.startswith(FLOW)):
        rate = _rate_as_written(model, int(slot.removeprefix(FLOW)))
        model = model.set(*_chain(model, rate, stays, delay.had_begun))
        ends[slot] = Name(f"{FLOW}{len(model.structure.flows) - 1}")
    return model, replace(series, measure=replace(measure, expr=substituter(ends)(measure.expr)))


def _rate_as_written(model: Model, position: int) -> str:
    structure = model.structure
    flow = structure.written[position]
    if flow.when is not None or (structure.groups and position in structure.infection.transmission):
        raise InputError(
            f"With chance, --delay cannot follow '{flow.label}', which is a transfer or mixes "
            "groups. Count a later flow, such as the onsets, or use kermack track."
        )
    return "(" + re.split(r"\bat\b", flow.place.code, maxsplit=1)[1].strip() + ")"


def _chain(model: Model, rate: str, stays: list[str], had_begun: bool) -> list[str]:
    """If the outbreak had begun, the stages start as full as its first rate would keep them."""
    taken = {*model.structure.mentions}
    names = [unused_name(f"waiting{k + 1}", taken) for k in range(len(stays))]
    sizes = [f"{name} = {stay} * {rate}" for name, stay in zip(names, stays, strict=True)]
    onward = zip(pairwise([*names, ""]), stays, strict=True)
    return [
        *(sizes if had_begun else []),
        f"-> {names[0]} at {rate}",
        *(f"{name} -> {following} at {name} / {stay}" for (name, following), stay in onward),
    ]
