"""`Estimate`: one quantity with its 95% interval and its unit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.inference.parameters import unknowns as un
from kermack.inference.parameters.roles import structural_roles
from kermack.inference.problem import Problem
from kermack.language.syntax import expression as ex

WIDEST_R0 = 8.0  # an interval whose ends are further apart determines nothing
Z = 1.959963984540054  # the normal quantile of a 95% interval


@dataclass(frozen=True)
class Estimate:
    """An open side of the 95% interval is None. Bayes adds `mean`, `sd`, `ess` and `rhat`."""

    estimate: float | None
    lower: float | None
    upper: float | None
    unit: str = ""
    mean: float | None = None
    sd: float | None = None
    ess: float | None = None
    rhat: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if self.ess is not None or k in _ALWAYS}


_ALWAYS = ("estimate", "lower", "upper", "unit")


def is_shown(problem: Problem, position: int) -> bool:
    """Whether an unknown is reported under its own name."""
    role = problem.unknowns[position].role
    if role in (un.KNOT, un.WEEKDAY) or (role, problem.options.method) == (un.DISPERSION, "ls"):
        return False
    return problem.wants(problem.unknowns.names[position])


def unit_of(problem: Problem, name: str) -> str:
    structure, time = problem.model.structure, problem.model.time_unit
    base = name.split("[")[0].split(".")[0]
    role = structural_roles(structure).get(base)
    if any(one.name == name and one.role == un.DELAY for one in problem.unknowns):
        return f"{time}s"
    if problem.options.per and base in ("true_total", "reported_total"):
        return f"per {problem.options.per:,.10g}"
    if base in (
        *structure.compartments,
        "N",
        "peak_size",
        "total_infected",
        "true_total",
        "reported_total",
    ):
        is_share = problem.process.fixed.get("N", 0.0) == 1 if not structure.groups else False
        return "of the population" if is_share else "people"
    if role == un.TRANSMISSION and structure.groups:
        return "per contact"
    if role == un.TRANSMISSION and len(structure.transmission_parameters) == 1:
        rate = structure.flows[structure.infection.transmission[0]].rate
        has_ratio = any(
            isinstance(node, ex.Call) and node.function == "/" for node in ex.walk(rate)
        )
        return f"per {time}" if has_ratio else f"per person per {time}"
    if role == un.RATE or base == "growth_rate":
        return f"per {time}"
    if role == un.TIME or base == "peak_time":
        return f"{time}s" + (" from the start" if problem.model.clock.origin is not None else "")
    return f"{time}s" if role == un.DURATION or base == "infectious_period" else ""


def of_draws(values: np.ndarray, unit: str = "") -> Estimate:
    """The median and the central 95%, unless too many draws have no value."""
    usable = values[np.isfinite(values)]
    if len(usable) < 0.9 * len(values):
        return Estimate(None, None, None, unit)
    middle, low, high = np.quantile(usable, [0.5, 0.025, 0.975]).tolist()
    return Estimate(middle, low, high, unit)


def is_determined(reproduction_number: Estimate) -> bool:
    """By the rule of the warning `not-identifiable`."""
    low, high = reproduction_number.lower, reproduction_number.upper
    return low is not None and high is not None and high <= WIDEST_R0 * low
