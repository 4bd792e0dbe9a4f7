"""Assignment rules as named quantities, and those that are piecewise in time as schedules."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

from kermack.language.sbml.document import Element, libsbml
from kermack.language.sbml.mathml import children
from kermack.language.sbml.start import Start
from kermack.language.sbml.symbols import Symbols
from kermack.language.syntax import expression as ex
from kermack.language.syntax.expression import ONE, TIME, Call, Name
from kermack.language.syntax.statements import Definition


def quantities_of(symbols: Symbols) -> dict[str, Definition]:
    found = {}
    for key, rule in symbols.assigned.items():
        name = symbols.names[key]
        schedule = _schedule(name, rule, symbols) if symbols.size_of(key) == ONE else None
        found[name] = schedule or Definition(
            name, (symbols.amount(key, rule),), (), symbols.place(rule)
        )
    start = Start(symbols, found)
    for key, rule in symbols.assigned.items():
        item = found[symbols.names[key]]
        if item.times and not _is_in_order(item, start):
            plain = replace(item, values=(symbols.amount(key, rule),), times=(), period=None)
            found = found | {item.name: plain}
    return found


def _schedule(name: str, rule: Element, symbols: Symbols) -> Definition | None:
    """From pieces that each hold while t, or the time in a cycle, is below some time."""
    node = rule.getMath()
    if node.getType() != libsbml.AST_FUNCTION_PIECEWISE or node.getNumChildren() % 2 == 0:
        return None
    parts = [symbols.read(rule, node=part) for part in children(node)]
    tests = [test for test in parts[1::2] if isinstance(test, Call) and test.function == "<"]
    if len(tests) != len(parts) // 2 or len({test.args[0] for test in tests}) != 1:
        return None
    clock = tests[0].args[0]
    ratios = [one for one in ex.walk(clock) if isinstance(one, Call) and one.function == "/"]
    period = ratios[0].args[1] if ratios else None
    if clock != (Name(TIME) if period is None else ex.remainder(Name(TIME), period)):
        return None
    times = tuple(test.args[1] for test in tests)
    return Definition(name, tuple(parts[::2]), times, symbols.place(rule), period)


def _is_in_order(item: Definition, start: Start) -> bool:
    times = [*item.times, *([item.period] if item.period else [])]
    if not all(map(start.is_constant, times)):
        return False
    known = [value for value in map(start.value, times) if not math.isnan(value)]
    return all(a < b for a, b in itertools.pairwise([0, *known] if item.period else known))
