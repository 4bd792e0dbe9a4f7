"""A model as lines that need no options: groups, stages, drivers and dates are written out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from kermack.language import initial
from kermack.language.export.spreading import MADE, Spread, constant
from kermack.language.model import Model
from kermack.language.syntax import expression as ex
from kermack.language.syntax.evaluation import Values
from kermack.language.syntax.expression import TIME, Call, Expr, Name, Number, number
from kermack.language.syntax.statements import Definition, Flow, Statement


def flattened(model: Model, sizes: Values | None) -> list[Statement]:
    """`sizes` are the initial sizes, where the settings give them. The start becomes time 0."""
    structure = model.structure
    values = [Definition(n, (constant(v),), (), MADE) for n, v in model.values.items()]
    drivers = [_driver(model, name) for name in model.driven]
    lines: list[Flow | Definition]
    if structure.groups or structure.stages:
        spread = Spread(model, [*values, *drivers], sizes)
        lines, roles = spread.lines(), list(spread.roles())
    else:
        lines = [*structure.written, *structure.definitions, *values, *drivers]
        roles = list(structure.declarations)
        if sizes is not None:
            lines = [item for item in lines if not _is_size(item, model)]
            lines += [Definition(n, (constant(size),), (), MADE) for n, size in sizes.items()]
    lines += _total(lines, model)
    named = {item.name for item in lines}.union(*(e.names for i in lines for e in i.exprs))
    priors = [prior for name, prior in model.priors.items() if name in (*named, "R0")]
    return [*(_from_the_start(item, model) for item in lines), *roles, *priors]


def _total(lines: list[Flow | Definition], model: Model) -> list[Definition]:
    """The sum that N stands for in rates, where no line says so."""
    is_used = any("N" in expr.names for item in lines for expr in item.exprs)
    defined = (item for item in lines if item.name == "N" and not _is_size(item, model))
    if not is_used or any(defined) or "N" in model.compartments:
        return []
    return [Definition("N", (model.structure.quantities["N"],), (), MADE)]


def _is_size(item: Flow | Definition, model: Model) -> bool:
    if not isinstance(item, Definition):
        return False
    is_number = item.place is MADE or item.name in model.structure.sizes
    is_sum = item.name == "N" and bool(item.values[0].names & set(model.compartments))
    return is_number and not is_sum and item.name in ("N", *model.compartments)


def _driver(model: Model, name: str) -> Definition:
    driver = model.drivers[name]
    changes = np.r_[True, np.diff(driver.values) != 0]
    times = driver.times_on(model.clock, model.time_unit)[changes]
    values = tuple(map(constant, driver.values[changes]))
    return Definition(name, values, tuple(map(constant, times[1:])), MADE)


def _from_the_start(item: Flow | Definition, model: Model) -> Flow | Definition:
    start = model.clock.start
    dates = {n: number(time) for n, time in initial.times_of_dates(model).items()}
    clock = {TIME: ex.total([Name(TIME), number(start)])} if start else {}
    rule = ex.substituter(dates | clock)

    def earlier(time: Expr) -> Expr:
        if isinstance(time, Number):
            return number(time.value - start)
        return ex.total([time, number(-start)]) if start else time

    if isinstance(item, Flow):
        flow = item.rewritten(rule)
        is_timed = flow.when and not flow.is_triggered
        return replace(flow, when=earlier(flow.when)) if flow.when and is_timed else flow
    times, period = tuple(map(rule, item.times)), item.period and rule(item.period)
    found = replace(item, values=tuple(map(rule, item.values)), times=times, period=period)
    if period and start:
        return _as_conditions(found, clock[TIME], period)
    return found if item.is_triggered else replace(found, times=tuple(map(earlier, times)))


def _as_conditions(item: Definition, time: Expr, period: Expr) -> Definition:
    """For a cycle that does not begin at time 0."""
    value = item.values[-1]
    for earlier, end in zip(item.values[-2::-1], item.times[::-1], strict=True):
        value = Call("if", (Call("<", (ex.remainder(time, period), end)), earlier, value))
    return Definition(item.name, (value,), (), item.place)
