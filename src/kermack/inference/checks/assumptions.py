"""What a fit takes for granted, and no test of its residuals can show to be wrong."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from kermack.analysis.ambiguities import about_susceptibles
from kermack.binding.bound_model import BoundModel
from kermack.binding.caveats import about_drivers, about_fixed_amounts
from kermack.data.cells import shown
from kermack.inference.observation.measures import match_columns
from kermack.inference.parameters import unknowns as un
from kermack.inference.problem import Problem
from kermack.language.fitted import about_units
from kermack.result import Notice

_FEW = 20  # counts


def _immune(problem: Problem) -> list[str]:
    structure = problem.model.structure
    return [
        n
        for n in structure.people
        if n not in structure.infection.infected + structure.infection.susceptible
    ]


def about_earlier_cases(problem: Problem, bound: BoundModel) -> Iterator[Notice]:
    """Where the rows that are left out hold enough cases to have thinned the susceptible."""
    has_immune = any(name in problem.process.fixed for name in _immune(problem))
    for series, reporting in zip(
        problem.observation.series, problem.observation.reporting, strict=True
    ):
        column = series.measure.column
        count = problem.counts.earlier.get(column, 0.0)
        infected = count / float(np.ravel(bound.values[reporting])[0]) if reporting else count
        if not has_immune and infected > 0.02 * bound.state().sum():
            cases = f"{count:,.10g} earlier cases of {shown(column)}"
            if reporting:
                cases += f" ({infected:,.0f} with the unreported)"
            yield Notice(
                "earlier-cases",
                f"--since or --window leaves out {cases}, and the model starts without them. If "
                "they are immune, give their number as an initial size, such as R=...; otherwise "
                "R0 here is the reproduction number at that time.",
            )


def about_rates(problem: Problem) -> Iterator[Notice]:
    """A column of percentages or rates that is taken for people."""
    people = float(np.sum(problem.process.fixed.get("N", np.nan)))
    for series in (one for one in problem.observation.series if one.measure.is_plain):
        column, per = series.measure.column, _base_of(series.measure.column, series.values)
        if per and people != per and not (people == 1 and series.values.max() <= 1):
            example = "--per 100 for percentages or --per 1e5" if per < 0 else f"--per {per:g}"
            yield Notice(
                "looks-like-a-rate",
                f"{shown(column)} looks like a rate or a share, and was taken for numbers of "
                f"people. If it is one, say of how many: {example}.",
            )


def _base_of(column: str, values: np.ndarray) -> float | None:
    """The number of people that it seems to be for each of, or -1 where that is not clear."""
    header, is_whole = re.sub(r"(?<=\d)[ ,._'](?=\d)", "", column.lower()), not (values % 1).any()
    if re.search("%|percent|pct|prozent|pourcent|porcent", header):
        return 100.0
    if found := re.search(r"(?:per|pro|por|pour|/)[ _]?(10+k?|million)|(100k)", header):
        return float((found[1] or found[2]).replace("k", "000").replace("million", "1e6"))
    is_named = re.search(
        r"(?<![a-z])(rate|prop|proportion|share|inzidenz|taux|tasa)(?![a-z])", header
    )
    return -1.0 if not is_whole and (is_named or values.max() <= 1) else None


def takes_every_case(problem: Problem) -> bool:
    is_scaled = any(problem.observation.reporting) or problem.unknowns.positions(un.POPULATION)
    measures = match_columns(problem.model, problem.options.series)  # before any --per
    return not is_scaled and any(one.is_plain for one in measures)


def about_assumptions(problem: Problem) -> Iterator[str]:
    yield from about_susceptibles(problem.model.structure)
    yield from about_fixed_amounts(problem.model)
    yield from about_drivers(problem.model)
    for name in set(problem.unknowns.names) & set(problem.counts.header) - {
        *problem.counts.columns
    }:
        if name in problem.model.structure.parameters:
            yield (
                f"{name} is estimated, though it is also a column of {problem.counts.name}. To "
                "follow that column, give the file to --drivers too."
            )
    yield from about_units(problem.model, problem.counts.unit)
    if takes_every_case(problem) and all(one.measure.is_flow for one in problem.observation.series):
        yield "Every case is taken to be reported. If the share is known, state it: reporting=0.4."
    for column, count in problem.counts.earlier.items():
        if count > 0.5 * np.nansum(problem.counts.columns[column]):
            yield (
                f"{count:,.10g} earlier cases of {shown(column)} are not in the model or its "
                "totals."
            )
    model = problem.model
    for name in (name for name in model.priors if name in problem.process.fixed):
        yield (
            f"{name} has a value, so its prior has no effect. To estimate it, add --estimate "
            f"{name}."
        )
    is_profiled = problem.options.method == "mle" and not problem.options.vary
    if is_profiled and len(problem.observation.y) < _FEW and any(problem.observation.dispersions):
        yield (
            f"With only {len(problem.observation.y)} counts the noise is itself uncertain, so the "
            "intervals are somewhat too narrow. --method bayes allows for that."
        )
