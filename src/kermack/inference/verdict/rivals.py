"""Each restriction of the one model as a classical fit, with the command that makes it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kermack.command_line import Command
from kermack.errors import InputError
from kermack.inference.assembly import pose_problem
from kermack.inference.problem import Problem
from kermack.inference.random_walk import walk_of
from kermack.inference.tracking.posterior import Posterior
from kermack.inference.tracking.restrictions import AS_GIVEN, CHANCE, CHANGING, UNDER_REPORTING
from kermack.language.system import lower

_MOST_STATES = 24  # beyond which a fit with chance is slow
_FIRST_CASES = 10  # before which no change can be told from the start
_ONE_STEP = 0.85  # the share of the variance of log transmission that a cut must account for


@dataclass(frozen=True)
class Rival:
    problem: Problem
    command: Command

    def changed(self, *settings: str, **options: object) -> Rival:
        """With further settings, and with options that `FitOptions` and the command share."""
        problem = self.problem
        model = problem.given_model.set(*settings) if settings else problem.given_model
        posed = pose_problem(model, problem.counts, replace(problem.options, **options))  # type: ignore[arg-type]
        return Rival(posed, self.command.changed(*settings, **options))


def kind_of(problem: Problem) -> str:
    """The explanation that a problem stands for."""
    if problem.options.vary:
        return CHANGING
    if problem.options.under_reported:
        return UNDER_REPORTING
    return CHANCE if problem.chance else AS_GIVEN


def rivals_of(asked: Problem, command: Command, posterior: Posterior) -> dict[str, Rival]:
    """Those that a fit can express. They have chance too, where a fit can have that."""
    as_given = _posed(partial(_as_given, asked), Rival(asked, command))
    if as_given is None:
        return {}
    by_chance = _posed(partial(_by_chance, asked), as_given)
    plain = by_chance or as_given
    cut = _posed(_cut, plain) if _is_one_cut(posterior) and not asked.options.vary else None
    rivals = {
        AS_GIVEN: as_given,
        CHANCE: by_chance,
        CHANGING: cut or _posed(partial(_drifting, asked), plain),
        UNDER_REPORTING: _posed(lambda base: base.changed(under_reported=True), plain),
    }
    return {name: rival for name, rival in rivals.items() if rival}


def _posed(pose: Callable[[Rival], Rival], base: Rival) -> Rival | None:
    try:
        return pose(base)
    except InputError:
        return None


def _as_given(asked: Problem, base: Rival) -> Rival:
    """Without chance, drift or an estimated share."""
    options, model = asked.options, asked.stated_model
    noise = None if asked.observation.noise.needs_chance else options.noise
    plain = {"vary": None, "vary_every": None, "under_reported": False, "noise": noise}
    plain |= {"likelihood": None, "particles": None}
    if options.under_reported:
        priors = {n: p for n, p in model.priors.items() if not n.startswith("reporting")}
        model = model.changed(priors=priors)
    problem = pose_problem(model, asked.counts, replace(options, **plain))  # type: ignore[arg-type]
    without_chance = {"dynamics": None, "step": None} if asked.chance else {}
    return Rival(problem, base.command.changed(**plain, **without_chance))


def _by_chance(asked: Problem, base: Rival) -> Rival:
    model, options = base.problem.stated_model, base.problem.options
    is_large = len(lower(model.structure).states) * model.structure.width > _MOST_STATES
    in_shares = np.all(np.asarray(base.problem.process.fixed.get("N", 0.0)) == 1)
    if model.dynamics == "discrete" or in_shares or (is_large and not asked.chance):
        raise InputError("A fit of this model has no place for chance.")
    # Poisson noise and least squares would leave any further scatter to be taken for change.
    noise = None if options.noise == "poisson" or options.method == "ls" else asked.options.noise
    dynamics = {
        "dynamics": asked.given_model.dynamics if asked.chance else "gillespie",
        "step": asked.chance and asked.chance.step,
    }
    method = "bayes" if options.method == "bayes" else None
    own = replace(options, method=method or "mle", noise=noise, likelihood="linear-noise")
    problem = pose_problem(model.changed(**dynamics), asked.counts, own)
    command = base.command.changed(
        method=method, noise=noise, **dynamics, likelihood="linear-noise"
    )
    return Rival(problem, command)


def _is_one_cut(posterior: Posterior) -> bool:
    """Whether transmission did little else than fall at one time."""
    path = np.log(np.median(posterior.transmission, axis=0))
    before = np.arange(1, len(path))
    ahead = np.cumsum(path - path.mean())[:-1]
    explained = np.maximum(ahead, 0.0) ** 2 * len(path) / (before * (len(path) - before))
    return bool(explained.max(initial=0.0) > _ONE_STEP * len(path) * path.var())


def _transmission(problem: Problem) -> str:
    """The parameter that may change."""
    structure = problem.model.structure
    names = [name for name in structure.transmission_parameters if name in problem.unknowns.names]
    if structure.schedules or not names:
        raise InputError("Transmission is given, or has a schedule of its own.")
    return names[0]


def _cut(base: Rival) -> Rival:
    problem, name = base.problem, _transmission(base.problem)
    if name in problem.model.priors:
        raise InputError(f"{name} has a prior, which holds it constant.")
    (first, last), taken = _span_for_a_change(problem), problem.model.structure.mentions
    before, left, time = (new + "_" * (new in taken) for new in (f"first_{name}", "left", "cut"))
    lines = [f"{name} = {before}, {left} * {before} from {time}", f"{left} ~ uniform(0, 1)"]
    lines.append(f"{time} ~ uniform({first:.6g}, {last:.6g})")
    estimate = tuple(other for other in problem.options.estimate if other != name)
    return base.changed(*lines, estimate=estimate)


def _span_for_a_change(problem: Problem) -> tuple[float, float]:
    """From when some cases have been seen, until two rows before the end."""
    series = max(problem.observation.series, key=lambda own: float(np.ptp(own.values)))
    values, times = series.values, problem.observation.times
    so_far = np.cumsum(
        values if series.measure.is_flow else np.abs(np.diff(values, prepend=values[0]))
    )
    first = float(series.ends[np.argmax(so_far >= min(_FIRST_CASES, 0.2 * so_far[-1]))])
    if len(times) < 6 or first >= times[-3]:
        raise InputError("There are too few counts after the first cases to show a change.")
    return first, float(times[-3])


def _drifting(asked: Problem, base: Rival) -> Rival:
    """By maximum likelihood. A parameter that has a value is estimated, starting from there."""
    model, options = base.problem.stated_model, base.problem.options
    given = [name for name in model.structure.transmission_parameters[:1] if name in model.values]
    name = asked.options.vary or next(iter(given), None) or _transmission(base.problem)
    plain = Rival(replace(base.problem, options=replace(options, method="mle")), base.command)
    estimate = tuple(dict.fromkeys([*options.estimate, *given]))
    rival = plain.changed(vary=name, vary_every=asked.options.vary_every, estimate=estimate)
    walk = walk_of(rival.problem.process)
    assert walk is not None
    problem = replace(
        rival.problem, options=replace(rival.problem.options, vary_every=walk.interval)
    )
    return Rival(
        problem, rival.command.changed(vary_every=float(f"{walk.interval:.6g}"), method=None)
    )
