"""Making a model ready to run: its checks, the seed of infection, and R0 as a setting."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kermack import options
from kermack.analysis import next_generation
from kermack.analysis.next_generation import Invasion
from kermack.analysis.readings import about_fixed_amounts
from kermack.analysis.vector_field import as_state, take_runs
from kermack.engine.method import DYNAMICS, Method
from kermack.errors import InputError, nearest
from kermack.language import checks, initial, runs, sources
from kermack.language.evaluation import Value, Values, evaluate_all
from kermack.language.expression import rewriter, vanishes
from kermack.language.model import Model
from kermack.language.structure import first_piece
from kermack.language.system import System, lower
from kermack.result import Notice
from kermack.units import Clock, When, moment

_ABSURD = 100.0  # no disease has an R0 above this, nor a model that is meant one below its inverse
_OPTIONS = frozenset(
    [
        "prevalence",
        "incidence",
        "cumulative",
        "method",
        "noise",
        "estimate",
        "under_reported",
        "weekday_effect",
        "vary",
        "by",
        "set_from",
        "until",
        "every",
        "solver",
        "runs",
        "over",
        "dynamics",
        "contact_matrix",
        "start",
        "workers",
        "scheduler",
        "seed",
        "executor",
        "ahead",
        "origins",
        "window",
        "scenario",
        "where",
        "weekly",
        "since",
        "through",
        "line_list",
        "encoding",
    ]
)


@dataclass(frozen=True)
class Ready:
    """A model with all that `count` runs need. Values broadcast to (count, groups)."""

    model: Model
    values: Values
    sizes: Values
    count: int = 1
    notes: tuple[str, ...] = ()
    changes: np.ndarray | None = None  # beyond the model's own, as `Runs` has them

    @property
    def system(self) -> System:
        return lower(self.model.structure)

    @property
    def step(self) -> float | None:
        """The step of discrete dynamics, which changes growth and can change R0."""
        return self.model.step if self.model.dynamics == "discrete" else None

    def state(self) -> np.ndarray:
        return as_state(self.system, self.sizes, self.count)

    def runs(self) -> runs.Runs:
        packed = runs.pack(self.system, self.values, self.sizes, self.count)
        if self.changes is None:
            return packed
        return packed._replace(changes=runs.by_time(np.hstack([packed.changes, self.changes])))

    def method(self, **choices: Any) -> Method:
        return Method(self.model.dynamics, self.model.step, **choices)

    def basic(self) -> Invasion:
        return next_generation.basic(self.system, self.values, self.state(), self.step)

    def effective(self) -> Invasion:
        return next_generation.effective(self.system, *self.opening(), self.step)

    def opening(self) -> tuple[Values, np.ndarray]:
        """The values and the state once the changes that are due at the start have been made."""
        values, state, start = dict(self.values), self.state(), self.model.clock.start
        for schedule in self.model.structure.schedules:
            times = evaluate_all(schedule.times, self.values)
            values[schedule.slot] = sum((np.asarray(time <= start) * 1.0 for time in times), 0.0)
        moments = (flow.when for flow in self.model.structure.flows if flow.when is not None)
        if any(np.any(time == start) for time in evaluate_all(moments, self.values)):
            from kermack.engine.solver import solve

            instant = np.array([start, start + 1e-14 * max(abs(start), 1.0)])
            solved = solve(self.system, self.runs(), instant, Method(stiff=False)).values
            state = solved[:, 1, : state[0].size].reshape(state.shape)
        return values, state

    def changed(self, values: Values, count: int | None = None) -> Ready:
        """The same with other values, unchecked."""
        merged = {**self.values, **values}
        sizes = initial.initial_sizes(self.model, merged)
        return replace(self, values=merged, sizes=sizes, count=count or self.count)

    def take(self, rows: np.ndarray | slice) -> Ready:
        count = len(range(self.count)[rows] if isinstance(rows, slice) else rows)
        values, sizes = take_runs(self.values, rows), take_runs(self.sizes, rows)
        changes = None if self.changes is None else self.changes[rows]
        return Ready(self.model, values, sizes, count, self.notes, changes)

    def obstacle(self) -> str | None:
        """Why there is no reproduction number, if there is none."""
        problem = self.model.structure.infection.problem
        return problem or next_generation.obstacle(self.take(slice(1)).basic())


def open_model(
    source: sources.ModelLike,
    settings: tuple[str, ...],
    values: Mapping[str, Any],
    contact_matrix: Any = None,
    start: When | None = None,
    dynamics: str | None = None,
    step: float | None = None,
) -> Model:
    """The model that a verb was given, with the options that belong to a model."""
    if values:
        _refuse_misspelled_options(source, values)
    model = given = sources.model(source, *settings, contact_matrix=contact_matrix, **values)
    if start is not None:
        model = model.changed(clock=Clock.starting(moment("start", start)))
    if dynamics is not None and dynamics != model.dynamics:
        model = model.changed(dynamics=options.one_of("dynamics", dynamics, DYNAMICS), step=None)
    if step is not None:
        model = model.changed(step=options.positive("step", step))
    if model.dynamics == "discrete" and not model.step:
        model = model.changed(step=1.0)
    if given.doubts is not None and _in_time(model) != _in_time(given):
        return sources.doubting(
            model,
            f"The rates were fitted in {_in_time(given)}, and give another epidemic in "
            f"{_in_time(model)}. Leave out --dynamics and --step, or fit again with them.",
        )
    return model


def _in_time(model: Model) -> str:
    return f"steps of {model.step or 1:g}" if model.dynamics == "discrete" else "continuous time"


def _refuse_misspelled_options(source: sources.ModelLike, values: Mapping[str, Any]) -> None:
    """A verb takes any other keyword as a setting, which would hide a mistaken option."""
    for name in values:
        meant = name if name in _OPTIONS else len(name) > 4 and nearest(name, _OPTIONS, 0.85)
        if meant and name not in sources.model(source).structure.inputs:
            hint = f"Did you mean '{meant}'?" if meant != name else "It belongs to another verb."
            raise InputError(f"'{name}' is neither an option here nor in the model. {hint}")


def deterministic(model: Model, verb: str) -> Model:
    """`model`, refused if `verb` cannot use its dynamics."""
    if model.dynamics not in ("ode", "discrete"):
        raise InputError(f"{verb} takes --dynamics ode or discrete. For chance, use simulate.")
    if model.dynamics == "ode" and model.step:
        raise InputError(f"In {verb}, --step goes with --dynamics discrete. An ODE needs none.")
    return model


def prepare(model: Model, over: Mapping[str, np.ndarray] | None = None) -> Ready:
    """`model` checked and completed, for one run or for one with each of the values in `over`."""
    columns = {name: column[:, None] for name, column in (over or {}).items()}
    count = max(map(len, columns.values()), default=1)
    notes: tuple[str, ...] = ()
    by_run = "R0" in columns and "R0" not in model.structure.inputs
    if by_run:
        model = model.set(R0=1.0)
    elif columns and checks.sets_reproduction_number(model) and "R0" in model.values:
        model, notes = _solved_on_baseline(model, columns)
    checks.check_complete(model, columns)
    values, seeded = initial.with_seed(model, {**model.values, **columns})
    solving = checks.sets_reproduction_number(model) and "R0" in values
    name = checks.solved_parameter(model) if solving else None
    if name in columns:
        raise InputError(f"R0 sets '{name}', so the two cannot both be varied. Keep one.")
    values = initial.environment(model, {**values, name: 1.0} if name else values)
    notes = (*model.notes, *about_fixed_amounts(model), *notes, *seeded)
    ready = Ready(model, values, initial.initial_sizes(model, values), count, notes)
    initial.check_sizes(model, values, ready.sizes)
    runs.check_times(model, values)
    return _with_reproduction_number(ready, name, by_run) if name else ready


def _solved_on_baseline(model: Model, columns: Values) -> tuple[Model, tuple[str, ...]]:
    name = checks.solved_parameter(model)
    if name in columns:
        raise model.place("R0").error(
            f"R0 sets '{name}', which is varied too. Keep one of the two."
        )
    structure = model.structure
    at_first = [rewriter(first_piece)(flow.rate) for flow in structure.flows if flow.when is None]
    decisive = set().union(*(expr.names for expr in (*at_first, *structure.sizes.values())))
    for lacking in checks.missing_names(model):
        if lacking in columns and lacking in decisive:
            raise model.place("R0").error(
                f"R0 is solved once, on the baseline, where '{lacking}' has no value. Give it one, "
                "or vary R0 as well to hold it in every run."
            )
    first = {n: float(column[0, 0]) for n, column in columns.items() if n not in model.values}
    solved = prepare(model.set(**first))
    return model.set(**{name: solved.values[name]}), solved.notes[-1:]


def _with_reproduction_number(ready: Ready, name: str, by_run: bool) -> Ready:
    model = ready.model
    if reason := ready.obstacle():
        raise model.place("R0").error(
            f"R0 cannot be set, since {reason}. Give '{name}' a value in its place."
        )
    value = solve_for(
        lambda x: ready.changed({name: x}).basic().reproduction_number,
        ready.values["R0"],
        ready.count,
    )
    if not np.isfinite(value).all():
        raise model.place("R0").error(
            f"No value of '{name}' gives this R0. Does anybody recover, and is anybody susceptible?"
        )
    rates = (model.structure.flows[k].rate for k in model.structure.infection.transmission)
    if not all(vanishes(rate, [name]) for rate in rates) and model.structure.schedules:
        partly = f"R0 sets only {name}. The later values of its schedule stay as they are."
        ready = replace(ready, notes=(*ready.notes, partly))
    if by_run:
        return ready.changed({name: value})
    number = float(value[0, 0])
    note = f"R0 = {model.values['R0']:g} sets {name} = {number:.6g}."
    values = {**{n: v for n, v in model.values.items() if n != "R0"}, name: number}
    solved = replace(ready, model=model.changed(values=values), notes=(*ready.notes, note))
    return solved.changed({name: number})


def solve_for(
    number: Callable[[np.ndarray], np.ndarray],
    target: Value,
    count: int,
    rounds: int = 40,
    enough: float = 1e-13,
) -> np.ndarray:
    """The column x at which `number(x)` is `target`, or NaN.

    It is the secant method on logarithms, so the first step is exact for the usual proportional
    case and the second for any power.
    """
    with np.errstate(all="ignore"):
        x, slope = np.zeros((count, 1)), np.ones((count, 1))
        miss = np.log(number(np.exp(x))[:, None] / target)
        for _ in range(rounds):
            moving = np.abs(miss) > enough
            if not (moving & np.isfinite(miss)).any():
                break
            change = np.where(moving, -miss / slope, 0.0)
            x, before = x + change, miss
            miss = np.log(number(np.exp(x))[:, None] / target)
            slope = np.where(np.abs(change) > 1e-10, (miss - before) / change, slope)
        return np.where(np.abs(miss) < 1e3 * enough, np.exp(x), np.nan)


def doubts(ready: Ready) -> tuple[Notice, ...]:
    """The warnings that a model's own numbers give rise to, whatever is done with it."""
    structure, found = ready.model.structure, ready.model.doubts
    if found is None:
        found = capped_stays(ready)
        found += () if structure.groups or ready.obstacle() else _beta_convention(ready)
    if structure.groups is None:
        return found
    from kermack.language.contacts import reciprocity

    return found + reciprocity(structure.groups, ready.take(slice(1)).state()[0].sum(axis=0))


def capped_stays(ready: Ready) -> tuple[Notice, ...]:
    """A warning where discrete steps are longer than a stay among the infected, or its stage."""
    if not ready.step or ready.obstacle():
        return ()
    first = replace(ready.take(slice(1)).basic(), step=None)
    speed = float(np.diagonal(first.transitions[0]).max())
    message = (
        f"Nobody leaves a compartment or a stage in less than a step of {ready.step:g}, so stays "
        f"are longer than the rates say, and R0 with them. Use --step {1 / (speed or 1):.3g} or "
        "less."
    )
    return (Notice("coarse-step", message),) * (speed * ready.step > 1 + 1e-9)


def _beta_convention(ready: Ready) -> tuple[Notice, ...]:
    """A warning where R0 is absurd, and would not be with beta multiplied or divided by N."""
    structure = ready.model.structure
    if not structure.transmission_parameters:
        return ()
    first = ready.take(slice(1))
    number = float(first.basic().reproduction_number[0])
    size = float(sum(np.sum(first.sizes[name]) for name in structure.people))
    name = structure.transmission_parameters[0]
    if number > _ABSURD and 0.1 <= number / size <= _ABSURD and size > 10:
        meant = f"a model that divides by N (such as sir), where it gives {number / size:.3g}"
    elif 0 < number < 5 / _ABSURD and 0.5 <= number * size <= _ABSURD:
        meant = f"mass action (such as sir-mass-action), where it gives {number * size:.3g}"
    else:
        return ()
    message = (
        f"This {name} makes R0 {number:.3g}. It looks like one for {meant}. Use that model, "
        f"rescale {name} by N = {size:g}, or set R0 in its place."
    )
    return (Notice("check-beta-convention", message),)


def unused_priors(model: Model) -> tuple[str, ...]:
    """A note for settings that only a fit can use."""
    given = [n for n, prior in model.priors.items() if prior.place and prior.place.line is None]
    return tuple(f"The prior of {name} matters only to a fit." for name in given)
