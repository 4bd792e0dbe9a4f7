"""`Scenarios`: named alternatives beside a baseline."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from kermack.analysis.ending import stays_endemic
from kermack.analysis.outcomes import Outcomes, below_one_person, outcomes
from kermack.binding.bound_model import BoundModel
from kermack.binding.caveats import model_warnings
from kermack.binding.values import bind
from kermack.data.selection import listed
from kermack.engine.method import BY_CHANCE
from kermack.errors import InputError
from kermack.inference.derived import COURSE
from kermack.inference.hidden.onward import Course
from kermack.inference.problem import Chance
from kermack.inference.result import Fit
from kermack.language.model import Model
from kermack.language.settings import read_settings
from kermack.language.specification import literal
from kermack.language.syntax.evaluation import Value
from kermack.language.syntax.statements import Definition
from kermack.result import Notice, Result
from kermack.simulation.from_present import check_still_possible, courses_from_present, from_courses
from kermack.simulation.measuring import measured
from kermack.simulation.named_outcomes import NamedOutcome, read_outcomes
from kermack.simulation.sweep import OUTCOMES
from kermack.units import When

BASELINE = "baseline"
MOST_SCENARIOS = 100
_DRAWS = 500


@dataclass(frozen=True, repr=False, eq=False)
class Scenarios(Result):
    """What `scenarios` returns. `models` has the model of each, the baseline first."""

    models: Mapping[str, Model]
    bound_models: Mapping[str, BoundModel]  # without chance, the estimate and then any draws
    rows: tuple[dict[str, Any], ...]
    until: float | None
    warnings: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()
    last_count: float | None = None  # its time, if they come from a fit
    courses: Mapping[str, Course] = field(default_factory=dict)  # from a fit with chance
    named: tuple[NamedOutcome, ...] = ()

    def as_columns(self) -> dict[str, Any]:
        return {key: [row[key] for row in self.rows] for key in self.rows[0]}

    def _content(self) -> dict[str, Any]:
        model = self.models[BASELINE]
        return {
            "model": model.name,
            "time_unit": model.time_unit,
            "until": self.until,
            "scenarios": self.rows,
        }

    @property
    def sources(self) -> tuple[Path, ...]:
        return self.models[BASELINE].sources


def run_scenarios(
    opened: Model,
    scenario: Any,
    until: When | None,
    *,
    source: Fit | None,
    overridden: set[str | None],
    outcome: Any = None,
) -> Scenarios:
    """`source` is the fit that gave the model, if one did, and `overridden` what settings gave."""
    by_chance = source if opened.dynamics in BY_CHANCE else None
    base = bind(opened)
    if problem := opened.structure.infection.problem:
        raise InputError(f"There are no outcomes to compare, since {problem}.")
    end = None if until is None else opened.clock.until(until, opened.time_unit)
    named = {BASELINE: [], **_named(scenario)}
    bound_models = _bound_models(base.model, named, source, overridden)
    if end is None and (
        endless := [name for name, bound in bound_models.items() if stays_endemic(bound)[0]]
    ):
        raise InputError(
            f"In '{endless[0]}' the infection stays endemic, so totals need an end: add --until."
        )
    warnings, courses = model_warnings(base), {}
    factors = _factors(source, base.model)
    asked = read_outcomes(outcome, [one.model for one in bound_models.values()], factors=factors)
    bound_models = {
        name: replace(one, values={**factors, **one.values}) for name, one in bound_models.items()
    }
    if by_chance:
        assert by_chance.problem.chance is not None
        step = opened.step or by_chance.problem.chance.step
        chance = Chance(opened.dynamics, None if opened.dynamics == "gillespie" else step)
        courses = courses_from_present(by_chance, bound_models, chance, end)
        figures = {
            name: _of_course(bound, courses[name]) | from_courses(asked, bound, courses[name])
            for name, bound in bound_models.items()
        }
    else:
        figures = {name: _figures(bound, end, asked) for name, bound in bound_models.items()}
        for name, own_figures in figures.items():
            warnings += below_one_person(base, own_figures["trough"][:1], f" in '{name}'")
    unbounded = _open_sides(source)
    rows = tuple(
        _row(name, named[name], figures[name], figures[BASELINE], unbounded, bool(by_chance))
        for name in named
    )
    own = (
        f"{name}: {note}"
        for name, one in bound_models.items()
        for note in one.notes
        if "R0" in note
    )
    return Scenarios(
        models={name: bound.model for name, bound in bound_models.items()},
        bound_models=bound_models,
        rows=rows,
        until=end,
        warnings=warnings,
        notes=(*base.notes, *own),
        last_count=source.last_time if source else None,
        courses=courses,
        named=tuple(asked),
    )


def _bound_models(
    model: Model, named: Mapping[str, list[str]], source: Fit | None, overridden: set[str | None]
) -> dict[str, BoundModel]:
    baseline, draws = _with_draws(source, model, overridden)
    drifting, found = source.options.vary if source else None, {}
    for name, lines in named.items():
        try:
            names = {item.name for item in read_settings(lines, {}, baseline)}
            if drifting and "R0" in names:
                raise InputError(
                    f"{drifting} drifts, so R0 cannot set it. Scale it, as in '{drifting} = 0.5 * "
                    f"{drifting}'."
                )
            found[name] = _scenario(baseline, draws, lines)
            if found[name].model.structure.infection.problem:
                raise InputError(
                    "it leaves no flow that is known to infect. To stop transmission, set its "
                    "parameter to 0, as in 'beta = 0'."
                )
            if source and model.dynamics in BY_CHANCE:
                check_still_possible(source, found[name].model, names | overridden)
            if source:  # even one that fixes all that was estimated has a run for each draw
                found[name] = found[name].changed({}, len(_points(source, model)))
        except InputError as error:
            raise InputError(f"Scenario '{name}': {error}") from error
    return found


def _named(given: Any) -> dict[str, list[str]]:
    if isinstance(given, Mapping):
        items = [(str(name), lines) for name, lines in given.items()]
    else:
        items = [
            (text.partition(":")[0], text.partition(":")[2]) for text in map(str, listed(given))
        ]
    found: dict[str, list[str]] = {}
    for name, spec in items:
        texts = (
            [item.place.code for item in read_settings((), spec) if item.place]
            if isinstance(spec, Mapping)
            else listed(spec)
        )
        lines = [
            line.strip() for text in texts for line in re.split("[;\n]", str(text)) if line.strip()
        ]
        if not lines or not name.strip():
            raise InputError(
                f"A scenario reads 'NAME: SETTING; SETTING', as in 'masks: beta=0.2', not {name!r}."
            )
        if name.strip() in (BASELINE, *found):
            raise InputError(f"The name '{name.strip()}' is taken. Give each scenario its own.")
        found[name.strip()] = lines
    if not 1 <= len(found) <= MOST_SCENARIOS:
        raise InputError(
            f"scenarios takes 1 to {MOST_SCENARIOS} of them, such as --scenario 'masks: beta=0.2'."
        )
    return found


def _points(source: Fit, model: Model) -> np.ndarray:
    """Draws of the unknowns. Without chance, the estimate comes first."""
    if model.dynamics in BY_CHANCE:
        return source.present.points
    return np.vstack([source.point, source.sampled_points[:_DRAWS]])


def _factors(source: Fit | None, model: Model) -> dict[str, Value]:
    """The values that only a fit's series use, such as a fatality, for each of its points."""
    if source is None:
        return {}
    values = source.problem.process.values(_points(source, model))
    named = {name for one in source.series for name in one.measure.expr.names}
    return {name: values[name] for name in (named & values.keys()) - model.structure.inputs}


def _with_draws(
    source: Fit | None, model: Model, overridden: set[str | None]
) -> tuple[Model, dict[str, np.ndarray]]:
    """A fit's values, with a row for each of its points. What the settings fix is not drawn."""
    if source is None:
        return model, {}
    problem, points = source.problem, _points(source, model)
    values = problem.process.bind(points).values
    if "R0" in overridden:
        overridden |= set(model.structure.transmission_parameters[:1])
    kept = model.structure.inputs - overridden
    draws = {
        name: value
        for name, value in values.items()
        if name in kept and np.shape(value)[:1] == (len(points),) and np.ndim(value) == 2
    }
    if source.walk and (name := source.walk.name) not in overridden:
        walk = source.walk.values(points)
        draws |= {f"{name}_{k}": walk[:, [k]] for k in range(walk.shape[1])}
        later = "".join(
            f", {name}_{k} from {literal(time)}" for k, time in enumerate(source.walk.knots, 1)
        )
        model = model.set(
            f"{name} = {name}_0{later}", **{f"{name}_{k}": v for k, v in enumerate(walk[0])}
        )
    return model, draws


def _scenario(baseline: Model, draws: Mapping[str, np.ndarray], lines: list[str]) -> BoundModel:
    draws, model, texts = dict(draws), baseline, []
    layer = read_settings(lines, {}, baseline)
    for item in layer:
        assert item.place is not None
        text = item.place.code
        if item.name == "time_unit":
            raise item.place.error("All scenarios share one time_unit. Give it as a setting.")
        if isinstance(item, Definition) and any(item.name in value.names for value in item.values):
            text = _keeping_baseline(model, item, draws)
            if driver := model.driven.get(item.name):
                model = model.changed(drivers={**model.drivers, f"baseline_{item.name}": driver})
        draws.pop(item.name or "", None)
        texts.append(text)
    model = _without_orphans(model.set(*texts), baseline)
    if "R0" in model.values and "R0" not in model.structure.inputs:
        draws = {
            n: v for n, v in draws.items() if n not in model.structure.transmission_parameters[:1]
        }
    draws = {name: value for name, value in draws.items() if name in model.structure.inputs}
    bound = bind(model)
    if not draws:
        return bound
    count = len(next(iter(draws.values())))
    if bound.model is model:
        return bound.changed(draws, count)
    flat = {name: value[:, 0] for name, value in draws.items() if value.shape[1] == 1}
    return replace(
        bind(model, flat | {"R0": np.full(count, model.values["R0"])}), model=bound.model
    )


def _keeping_baseline(model: Model, item: Definition, draws: dict[str, np.ndarray]) -> str:
    """In `beta = 0.7 * beta`, the second beta is the baseline's, kept under another name."""
    name, kept = item.name, f"baseline_{item.name}"
    old = next((d for d in model.structure.definitions if d.name == name), None)
    left, _, right = item.place.code.partition("=")
    mention = re.compile(rf"(?<![\w.]){re.escape(name)}(?!\w)")
    if name == "R0" and name not in model.structure.inputs:
        if draws:
            raise item.place.error(
                "A fitted R0 is uncertain. Scale the transmission parameter, as in 'beta = 0.5 * "
                "beta'."
            )
        return f"R0 = {mention.sub(literal(bind(model).basic().reproduction_number[0]), right)}"
    if name in model.driven:
        return left + "=" + mention.sub(kept, right)
    if old is None and name not in model.values:
        raise item.place.error(
            f"'{name}' has no value in the baseline to start from. Give a number."
        )
    definition = old.place.code.partition("=")[2] if old else literal(model.values[name])
    if name in draws:
        draws[kept] = draws[name]
    text = left + "=" + mention.sub(kept, right)
    return f"{text}\n{kept} = {definition}"


def _without_orphans(model: Model, baseline: Model) -> Model:
    """A scenario may replace a definition, which leaves the baseline's values for it unused."""
    orphans = (set(baseline.values) & set(baseline.structure.mentions)) - set(
        model.structure.mentions
    )
    orphans -= {"N", *model.compartments}
    return model.changed(values={n: v for n, v in model.values.items() if n not in orphans})


def _figures(
    bound: BoundModel, until: float | None, asked: Sequence[NamedOutcome]
) -> dict[str, np.ndarray]:
    outcomes(bound.take(slice(1)), until)  # raises if the estimate itself cannot be run
    found = outcomes(bound, until, 1e-10)
    return (
        _of_course(bound, found) | {"trough": found.trough} | measured(asked, bound, until, found)
    )


def _of_course(bound: BoundModel, course: Course | Outcomes) -> dict[str, np.ndarray]:
    number = np.full(bound.count, np.nan) if bound.obstacle() else bound.basic().reproduction_number
    return {"R0": number} | {name: getattr(course, name) for name in COURSE}


def _open_sides(source: Fit | None) -> set[str]:
    """The ends that the fit leaves open. Draws would close them by their default priors alone."""
    estimates = source.derived if source else {}
    return {
        f"{key}_{side}"
        for key, one in estimates.items()
        for side in ("lower", "upper")
        if one.estimate is not None and getattr(one, side) is None
    }


def _row(
    name: str,
    lines: list[str],
    own: Mapping[str, np.ndarray],
    base: Mapping[str, np.ndarray],
    unbounded: set[str],
    by_chance: bool,
) -> dict[str, Any]:
    row: dict[str, Any] = {"scenario": name}
    columns = {key: own[key] for key in OUTCOMES}
    columns["infections_averted"] = base["total_infected"] - own["total_infected"]
    for key in (key for key in own if key not in (*OUTCOMES, "trough")):
        columns |= {key: own[key], f"{key}_averted": base[key] - own[key]}
    for key, values in columns.items():
        if by_chance:  # no run is the estimate, so the median stands first
            values = np.r_[np.median(values), values]
        row[key] = float(values[0])
        if len(values) > 1:
            low, high = _interval(values)
            like = key if key in OUTCOMES else "total_infected"
            varies = high - low > 1e-9 * abs(values[0])
            for side, end in (("lower", low), ("upper", high)):
                row[f"{key}_{side}"] = np.nan if varies and f"{like}_{side}" in unbounded else end
    return row | {"settings": "; ".join(lines)}


def _interval(values: np.ndarray) -> tuple[float, float]:
    """The middle 95% of the draws, widened if need be to hold the estimate, which is first."""
    usable = values[np.isfinite(values)]
    if len(usable) <= 0.9 * len(values):
        return np.nan, np.nan
    low, high = np.quantile(usable, [0.025, 0.975])
    return float(np.fmin(low, values[0])), float(np.fmax(high, values[0]))
