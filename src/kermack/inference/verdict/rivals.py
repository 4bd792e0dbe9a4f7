"""The explanations that apply to a fit, each as a problem. To add one, list it in `rivals_of`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kermack.command_line import Command
from kermack.errors import InputError
from kermack.inference.assembly import pose_problem
from kermack.inference.parameters import unknowns as un
from kermack.inference.parameters.priors import quantiles
from kermack.inference.problem import Problem
from kermack.inference.random_walk import walk_of
from kermack.inference.verdict.result import AS_GIVEN, CHANCE, CHANGING, UNDER_REPORTING
from kermack.language.system import lower

# What is added to an AIC before it is weighed. The time of a cut is worth three unknowns
# (Ninomiya 2015, Ann. Inst. Stat. Math. 67, 943), and a walk's smoothness is chosen too.
_FOR_A_CUT, _FOR_A_WALK = 4.0, 4.0
_WITHOUT_CHANCE = 6.0
_MOST_STATES = 24  # beyond which chance is too slow to try unasked
_FIRST_CASES = 10  # before which no change can be told from the start


@dataclass(frozen=True)
class Rival:
    name: str
    problem: Problem
    command: Command
    handicap: float = 0.0

    def changed(self, name: str, *settings: str, **options: object) -> Rival:
        """With further settings, and with options that `FitOptions` and the command share."""
        problem = self.problem
        model = problem.given_model.set(*settings) if settings else problem.given_model
        posed = pose_problem(model, problem.counts, replace(problem.options, **options))  # type: ignore[arg-type]
        return Rival(name, posed, self.command.changed(*settings, **options))


@dataclass(frozen=True)
class Rivals:
    """`footing` is the plain model that the others add to, with chance where that can be had."""

    as_given: Rival
    footing: Rival
    others: list[Rival]
    walk: Rival | None  # tried only where there are signs of change
    without_chance: Callable[[], list[Rival]]  # the cut and the walk
    skipped: dict[str, str]


def kind_of(problem: Problem) -> str:
    """The explanation that a problem stands for."""
    if problem.options.vary:
        return CHANGING
    return (
        UNDER_REPORTING
        if problem.options.under_reported
        else CHANCE
        if problem.chance
        else AS_GIVEN
    )


def rivals_of(asked: Problem, command: Command) -> Rivals:
    skipped: dict[str, str] = {}

    def posed(name: str, pose: Callable[[Rival], Rival], base: Rival) -> Rival | None:
        try:
            return pose(base)
        except InputError as error:
            skipped.setdefault(name, str(error).split("\n")[0])
            return None

    as_given = _as_given(asked, command)
    footing = posed(CHANCE, partial(_by_chance, asked=asked), as_given) or as_given
    others = [posed(UNDER_REPORTING, _under_reported, footing), posed(CHANGING, _cut, footing)]
    drifting = partial(_drifting, asked=asked)
    walk = posed(CHANGING, drifting, footing)

    def without_chance() -> list[Rival]:
        changes = (_cut, drifting) if footing is not as_given else ()
        return [one for pose in changes if (one := posed(CHANGING, pose, as_given))]

    if footing is as_given:  # chance would pass for change
        others = [handicapped(one) if one and one.name == CHANGING else one for one in others]
        walk = walk and handicapped(walk)
    return Rivals(
        as_given=as_given,
        footing=footing,
        others=[one for one in others if one],
        walk=walk,
        without_chance=without_chance,
        skipped=skipped,
    )


def handicapped(rival: Rival) -> Rival:
    return replace(rival, handicap=rival.handicap + _WITHOUT_CHANCE)


def _as_given(asked: Problem, command: Command) -> Rival:
    """Without chance, drift or an estimated share, and by maximum likelihood."""
    options, model = asked.options, asked.model
    if options.method == "bayes":
        model = model.set(*_bounds_for_priors(asked))
    noise = None if asked.observation.noise.needs_chance else options.noise
    plain = {"vary": None, "vary_every": None, "under_reported": False, "noise": noise}
    plain |= {"likelihood": None, "particles": None}
    method = "mle" if options.method == "bayes" else options.method
    if options.under_reported:
        model = model.changed(
            priors={n: p for n, p in model.priors.items() if not n.startswith("reporting")}
        )
    problem = pose_problem(model, asked.counts, replace(options, method=method, **plain))  # type: ignore[arg-type]
    without_chance = {"dynamics": None, "step": None} if asked.chance else {}
    return Rival(AS_GIVEN, problem, command.changed(**plain, **without_chance))


def _bounds_for_priors(asked: Problem) -> Iterator[str]:
    """The rivals have no posterior, so each prior holds them within its central 90%."""
    for name, prior in asked.model.priors.items():
        if prior.family != "uniform":
            low, high = quantiles(prior, [0.05, 0.95])
            yield f"{name} ~ uniform({low:.6g}, {high:.6g})"


def _by_chance(base: Rival, asked: Problem) -> Rival:
    model, options = base.problem.model, base.problem.options
    if model.dynamics == "discrete":
        raise InputError("The model moves in discrete time, without chance.")
    if (
        len(lower(model.structure).states) * model.structure.width > _MOST_STATES
        and not asked.chance
    ):
        raise InputError(
            f"The model has over {_MOST_STATES} states. --dynamics gillespie tries it."
        )
    if np.all(np.asarray(base.problem.process.fixed.get("N", 0.0)) == 1):
        raise InputError("The model counts shares of the population, and chance moves people.")
    # Poisson noise and least squares would leave any further scatter to be taken for change.
    noise = (
        None if asked.options.noise == "poisson" or options.method == "ls" else asked.options.noise
    )
    dynamics = {
        "dynamics": asked.given_model.dynamics if asked.chance else "gillespie",
        "step": asked.chance and asked.chance.step,
    }
    own = replace(options, method="mle", noise=noise, likelihood="linear-noise")
    problem = pose_problem(model.changed(**dynamics), asked.counts, own)
    method = "bayes" if asked.options.method == "bayes" else None
    command = base.command.changed(
        method=method, noise=noise, **dynamics, likelihood="linear-noise"
    )
    return Rival(CHANCE, problem, command)


def counts_susceptible(problem: Problem) -> bool:
    susceptible = set(problem.model.structure.infection.susceptible)
    return any(one.measure.expr.names & susceptible for one in problem.observation.series)


def _under_reported(base: Rival) -> Rival:
    problem, seen = base.problem, base.problem.observation
    if any(seen.reporting):
        raise InputError("The share reported is stated, or is already estimated.")
    if problem.unknowns.positions(un.POPULATION, un.FACTOR, un.REPORTING):
        raise InputError("It cannot be told from N or a factor that is estimated.")
    if counts_susceptible(problem):
        raise InputError("The susceptible themselves are counted.")
    return base.changed(UNDER_REPORTING, under_reported=True)


def _transmission(problem: Problem) -> str:
    """The parameter that may change."""
    structure = problem.model.structure
    if structure.schedules or structure.triggers:
        raise InputError("The model has a schedule of its own.")
    names = [name for name in structure.transmission_parameters if name in problem.unknowns.names]
    if not names:
        raise InputError("Transmission is given, by its parameter or by R0.")
    return names[0]


def _cut(base: Rival) -> Rival:
    problem, name = base.problem, _transmission(base.problem)
    if name in problem.model.priors:
        raise InputError(f"{name} has a prior, which holds it constant.")
    (first, last), taken = _span_for_a_change(problem), problem.model.structure.mentions
    before, left, time = (one + "_" * (one in taken) for one in (f"first_{name}", "left", "cut"))
    lines = [f"{name} = {before}, {left} * {before} from {time}", f"{left} ~ uniform(0, 1)"]
    lines.append(f"{time} ~ uniform({first:.6g}, {last:.6g})")
    estimate = tuple(other for other in problem.options.estimate if other != name)
    return replace(base.changed(CHANGING, *lines, estimate=estimate), handicap=_FOR_A_CUT)


def _span_for_a_change(problem: Problem) -> tuple[float, float]:
    """From when some cases have been seen, until two rows before the end."""
    series = max(problem.observation.series, key=lambda one: float(np.ptp(one.values)))
    values, times = series.values, problem.observation.times
    so_far = np.cumsum(
        values if series.measure.is_flow else np.abs(np.diff(values, prepend=values[0]))
    )
    first = float(series.ends[np.argmax(so_far >= min(_FIRST_CASES, 0.2 * so_far[-1]))])
    if len(times) < 6 or first >= times[-3]:
        raise InputError("There are too few counts after the first cases to show a change.")
    return first, float(times[-3])


def _drifting(base: Rival, asked: Problem) -> Rival:
    name, every = asked.options.vary or _transmission(base.problem), asked.options.vary_every
    found = base.changed(CHANGING, vary=name, vary_every=every)
    walk = walk_of(found.problem.process)
    assert walk is not None
    options = replace(found.problem.options, vary_every=walk.interval)
    command = found.command.changed(vary_every=float(f"{walk.interval:.6g}"), method=None)
    return Rival(CHANGING, replace(found.problem, options=options), command, _FOR_A_WALK)
