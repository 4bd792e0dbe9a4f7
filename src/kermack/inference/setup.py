"""Putting a `Problem` together from a model, counts and a plan."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kermack.data.cells import fold
from kermack.data.counts import Counts
from kermack.errors import InputError, listing, suggestion
from kermack.inference import refusals, roles
from kermack.inference import unknowns as un
from kermack.inference.measures import match_columns
from kermack.inference.noise import FAMILIES
from kermack.inference.plan import Plan
from kermack.inference.problem import Problem
from kermack.inference.roles import Scales
from kermack.inference.series import Series, series_of, time_scale
from kermack.inference.unknowns import Unknown, Unknowns
from kermack.language import checks, initial, runs
from kermack.language.evaluation import Value
from kermack.language.model import Model
from kermack.units import DAYS_IN

MOST_KNOTS = 600
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def set_up(model: Model, counts: Counts, plan: Plan) -> Problem:
    """`model` has its clock, and `counts` has one corrected column for each series of `plan`."""
    measures = match_columns(model, plan.series)
    found = [series_of(model, counts, measure) for measure in measures]
    series, notes = [one for one, _ in found], [note for _, some in found for note in some]
    is_whole = all((one.values % 1 == 0).all() for one in series)
    family = "normal" if plan.method == "ls" else plan.noise or ("negbin" if is_whole else "normal")
    observed = roles.observed_names(model, measures)
    extras = _Extras(model, plan, series, observed)
    reporting, spreads = extras.reporting(), extras.spreads(family)
    used = {*observed, *extras.used}.union(*(measure.mentioned for measure in measures))
    checks.check_used(model, used)
    checks.check_priors(model)
    names, seed = roles.estimated_names(
        model, observed, [n for n in plan.estimate if n not in extras.used]
    )
    scales = _scales(model, counts, series, names)
    members = [
        unknown
        for name in names
        for unknown in roles.unknowns_for(model, name, roles.role_of(model, name, measures), scales)
    ]
    knots = _knots(model, plan, names, series, scales)
    if knots:
        first = next(member for member in members if member.name == plan.vary)
        members += [
            replace(first, name=f"{plan.vary}.{k}", role=un.KNOT, prior=None)
            for k in range(1, len(knots) + 1)
        ]
    members += _weekdays(counts, series) if plan.weekday_effect else []
    fixed = {
        name: value for name, value in model.values.items() if name not in names
    } | extras.fixed
    problem = Problem(
        model,
        counts,
        plan,
        tuple(series),
        Unknowns([*members, *extras.unknowns]),
        initial.environment(model, fixed),
        family,
        reporting,
        spreads,
        seed,
        checks.solved_parameter(model) if checks.sets_reproduction_number(model) else None,
        knots,
        notes=tuple(notes),
    )
    runs.check_times(model, problem.fixed)
    refusals.check(problem)
    return problem


def _scales(model: Model, counts: Counts, series: Sequence[Series], free: Sequence[str]) -> Scales:
    start = model.clock.start
    span = max(one.ends[-1] for one in series) - start or 1.0
    cases = (
        max(one.values.sum() if one.measure.is_flow else one.values.max() for one in series) or 1.0
    )
    groups = model.structure.groups
    sizes = sum(
        np.sum(model.values.get(name, 0.0)) for name in model.structure.infection.susceptible
    )
    total = model.values.get("N", groups.population if groups else None)
    people = float(np.sum(total)) if total is not None else float(sizes) or 10 * cases
    interval = min(counts.interval * time_scale(model, counts), span)
    given = (name for name in model.structure.counted if name not in free)
    room = people - sum(float(np.sum(model.values.get(name, 0.0))) for name in given)
    is_fixed = total is not None and "N" not in free and room > 0
    return Scales(
        start, float(span), interval, float(cases), people or 1.0, room if is_fixed else None
    )


class _Extras:
    """The reporting fraction and the noise parameter of each series: fixed, estimated or absent."""

    def __init__(
        self, model: Model, plan: Plan, series: Sequence[Series], observed: Sequence[str]
    ) -> None:
        self.model, self.plan, self.series = model, plan, series
        self.own = {*observed, *model.structure.parameters}
        self.used: set[str] = set()
        self.fixed: dict[str, Value] = {}
        self.unknowns: list[Unknown] = []

    def reporting(self) -> tuple[str | None, ...]:
        if "reporting" in self.own:
            if self.plan.under_reported:
                raise InputError(
                    "'reporting' is already in an expression, so leave out --under-reported."
                )
            return (None,) * len(self.series)
        usual = Unknown("", un.REPORTING, (0.01, 0.95), (1e-9, 1.0), (0.0, 1.0))
        found = tuple(
            self._add("reporting", one, usual, self.plan.under_reported) for one in self.series
        )
        if self.plan.under_reported and not self.unknowns:
            raise InputError(
                "--under-reported estimates 'reporting', which has a value. Keep one of the two."
            )
        return found

    def spreads(self, family: str) -> tuple[str | None, ...]:
        name = FAMILIES[family].parameter
        if name is None:
            return (None,) * len(self.series)
        if name in self.own:
            raise InputError(f"'{name}' is the noise's own parameter. Rename the one in the model.")
        if (
            self.plan.method == "ls"
        ):  # one scale for all series, which is what a sum of squares means
            self.unknowns.append(
                replace(_spread(family, np.concatenate([s.values for s in self.series])), name=name)
            )
            return (name,) * len(self.series)
        return tuple(self._add(name, one, _spread(family, one.values), True) for one in self.series)

    def _add(self, base: str, series: Series, usual: Unknown, is_wanted: bool) -> str | None:
        name = f"{base}.{series.measure.column}" if len(self.series) > 1 else base
        own = re.sub(r"\W", "", fold(f"{base}.{series.measure.column}"))

        def setting(given: Sequence[str]) -> str | None:
            found = [key for key in given if "." in key and re.sub(r"\W", "", fold(key)) == own]
            found += [base] * (base in given)
            self.used.update(found)
            return found[0] if found else None

        valued, prior, asked = (
            setting(list(keys))
            for keys in (self.model.values, self.model.priors, self.plan.estimate)
        )
        value: Value = self.model.values[valued] if valued else None
        if valued and (
            np.ndim(value) or not (0 < value <= usual.domain[1] or value == 0 < usual.offset)
        ):
            bound = " and at most 1" * bool(usual.domain[1] == 1)
            raise self.model.place(valued).error(f"'{valued}' is one number above 0{bound}.")
        if valued and not asked:
            self.fixed[name] = value
        elif is_wanted or prior or asked:
            unknown = replace(usual, name=name, guess=value)
            self.unknowns.append(
                roles.bounded(unknown, self.model.priors[prior] if prior else None)
            )
        else:
            return None
        return name


def _spread(family: str, values: np.ndarray) -> Unknown:
    top = float(np.abs(values).max()) or 1.0
    if family == "negbin":  # the offset puts 0, which is Poisson noise, within reach
        return Unknown("", un.NOISE, (0.1, 0.1), (0.0, 1e3), offset=0.3 / top)
    size = top if family == "normal" else 1.0
    return Unknown("", un.NOISE, (0.1 * size, 0.1 * size), (1e-8 * size, 1e3 * size))


def _knots(
    model: Model, plan: Plan, names: Sequence[str], series: Sequence[Series], scales: Scales
) -> tuple[float, ...]:
    """Counted back from the last row, so that the latest value rests on a whole interval."""
    if plan.vary is None:
        if plan.vary_every:
            raise InputError("--vary-every needs --vary, which names the parameter.")
        return ()
    structure, name = model.structure, plan.vary
    timeless = set().union(
        *(e.names for e in (*structure.times, *(one.measure.expr for one in series)))
    )
    usable = [
        other
        for other in structure.parameters
        if other not in timeless and any(other in f.rate.names for f in structure.flows)
    ]
    if name not in usable:
        hint = suggestion(name, usable) or f" It can be {listing(usable, 'or')}."
        raise InputError(
            f"--vary takes a parameter that stands in rates alone, not '{name}'.{hint}"
        )
    if name not in names or np.ndim(model.values.get(name, 0)):
        raise InputError(f"--vary estimates '{name}', so give neither it nor R0 a value.")
    if roles.structural_roles(structure).get(name) == un.REAL:
        raise InputError(f"--vary walks on the log scale, and '{name}' may be negative.")
    if plan.method == "bayes":
        raise InputError("--vary has too many unknowns for --method bayes. Leave out the method.")
    every = plan.vary_every or max(7 / DAYS_IN[model.time_unit], scales.interval)
    every *= 0.5 if not plan.vary_every and scales.span < 1.5 * every else 1.0
    count = max(0, math.ceil(scales.span / every - 0.5) - 1)
    if not 1 <= count <= MOST_KNOTS:
        raise InputError(
            f"With a step every {every:g} {model.time_unit}s, '{name}' would have {count + 1} "
            f"value(s), and --vary takes 2 to {MOST_KNOTS}. Change --vary-every or the rows."
        )
    return tuple(float(scales.start + scales.span - k * every) for k in range(count, 0, -1))


def _weekdays(counts: Counts, series: Sequence[Series]) -> list[Unknown]:
    if counts.unit not in ("day", None) or counts.interval != 1 or (counts.times % 1).any():
        raise InputError(
            f"--weekday-effect needs daily rows, and these are {counts.spacing} apart."
        )
    if max(len(one.values) for one in series) < 14:
        raise InputError("--weekday-effect needs 14 rows or more, to see each weekday twice.")
    return [Unknown(f"@{day}", un.WEEKDAY, (1.0, 1.0), (1e-6, 1e6)) for day in WEEKDAYS[1:]]
