"""Scenarios for an outbreak that was fitted with chance: each goes on from its last count."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from kermack.binding.bound_model import BoundModel
from kermack.binding.values import bind
from kermack.errors import InputError
from kermack.inference.hidden.onward import Course, just_after, likely_end, restarted, whole_course
from kermack.inference.problem import Chance
from kermack.inference.result import Fit
from kermack.language.model import Model
from kermack.language.switches import is_timed
from kermack.language.syntax.evaluation import evaluate_all
from kermack.simulation.measuring import value_of
from kermack.simulation.named_outcomes import NamedOutcome, dying
from kermack.simulation.stochastic import as_deterministic

_FROM_THE_START = "To ask what would have happened from the start, add --dynamics ode."


def courses_from_present(
    fit: Fit, bound_models: Mapping[str, BoundModel], chance: Chance, until: float | None
) -> dict[str, Course]:
    """Each model has a run for every draw of `fit.present`. All share their random numbers."""
    present, seed = fit.present, fit.options.seed or 0
    span = present.time - fit.given_model.clock.start
    going = {name: _at_present(fit, bound) for name, bound in bound_models.items()}
    end = max(likely_end(bound, span) for bound in going.values()) if until is None else until
    return {
        name: whole_course(bound, present, chance, end, seed, span) for name, bound in going.items()
    }


def _at_present(fit: Fit, bound: BoundModel) -> BoundModel:
    """A compartment that a scenario adds starts empty."""
    present, fitted = fit.present, fit.bound.system.states
    states = np.zeros((bound.count, len(bound.system.states), bound.model.structure.width))
    for k, own in enumerate(np.split(present.states, len(fitted), axis=1)):
        if fitted[k] not in bound.system.states:
            raise InputError(
                f"The fit has people in {fitted[k]}, which a scenario must keep. {_FROM_THE_START}"
            )
        states[:, bound.system.states.index(fitted[k])] = own
    return restarted(
        as_deterministic(bound), states.reshape(bound.count, -1), just_after(present.time)
    )


def check_still_possible(fit: Fit, model: Model, names: Collection[str | None]) -> None:
    """Refuses what would change the past. `names` are those that were set to give `model`."""
    for name in sorted({"N", *fit.given_model.compartments} & set(names)):
        raise InputError(
            f"The outbreak has begun, so {name} cannot be set. Move people with a transfer, such "
            "as "
            f"'S -> R by 100 on {fit.present.time + 1:g}'. {_FROM_THE_START}"
        )
    earlier = {flow.when for flow in fit.given_model.structure.flows}
    added = [
        f.when for f in model.structure.flows if f.when and is_timed(f) and f.when not in earlier
    ]
    if any(np.any(time <= fit.present.time) for time in evaluate_all(added, bind(model).values)):
        raise InputError(
            f"A transfer must come after the last count, at time {fit.present.time:g}. "
            f"{_FROM_THE_START}"
        )


def from_courses(
    outcomes: Sequence[NamedOutcome], bound: BoundModel, course: Course
) -> dict[str, np.ndarray]:
    """Of the past, the draws keep the present state alone. Deaths need a compartment to show in."""
    found, flows = {}, bound.model.structure.flows
    for one in outcomes:
        if one.text is None:
            dead = {flows[k].target for k in dying(bound.model.structure)}
            if None in dead or dead & {flow.source for flow in flows}:
                found[one.name] = np.full(bound.count, np.nan)
                continue
            one = NamedOutcome(one.name, "final", " + ".join(sorted(map(str, dead))) or "0")
        if one.kind != "final":
            raise InputError(
                f"From a fit with chance, an outcome is a final(...). {_FROM_THE_START}"
            )
        found[one.name] = value_of(one, bound, course.last[:, None])[:, 0]
    return found
