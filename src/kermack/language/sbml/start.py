"""The state of an SBML model at time 0."""

from __future__ import annotations

import math
from functools import cached_property

from kermack.language.roles.links import reach
from kermack.language.sbml.symbols import Symbols
from kermack.language.structure import write_out
from kermack.language.syntax import expression as ex
from kermack.language.syntax.evaluation import evaluate
from kermack.language.syntax.expression import TIME, ZERO, Expr, Name
from kermack.language.syntax.rewording import unused_name
from kermack.language.syntax.statements import Definition


class Start:
    """Formulas as they are at time 0, where an initial assignment takes them."""

    def __init__(self, symbols: Symbols, quantities: dict[str, Definition]) -> None:
        self.symbols, self.quantities = symbols, quantities
        self.states = symbols.named(symbols.states)
        self.switched = symbols.named(symbols.switched)
        feeds = [
            (used, name)
            for name, item in quantities.items()
            for used in ex.total(item.exprs).names | ({TIME} if item.times else set())
        ]
        self.varying = set(reach({TIME, *self.states, *self.switched}, feeds))
        self.frozen: dict[str, str] = {}  # states whose initial size a constant needs

    def is_constant(self, expr: Expr) -> bool:
        return not expr.names & self.varying

    def _formulas(self, names: set[str]) -> dict[str, Definition]:
        first = {name: _at_time_zero(item) for name, item in self.quantities.items()}
        return {n: item for n, item in (self.symbols.first_values | first).items() if n in names}

    @cached_property
    def _in_states(self) -> ex.Rule:
        # While a size is open, N is the total that a setting gives.
        is_open = not self.states <= self.symbols.first_values.keys()
        kept = self.states | ({"N"} if is_open else set())
        written = write_out(self._formulas(self.varying - kept), {TIME: ZERO})
        return ex.substituter(written)

    def size(self, expr: Expr) -> Expr:
        """In constants and initial sizes."""
        return self._in_states(expr)

    def constant(self, expr: Expr) -> Expr:
        """In constants alone: each initial size that it needs becomes one."""
        found = self.size(expr)
        for name in sorted(found.names & self.states - self.frozen.keys()):
            self.frozen[name] = unused_name(f"{name}_initial", self.symbols.taken)
        return ex.substituter({name: Name(own) for name, own in self.frozen.items()})(found)

    @cached_property
    def _in_numbers(self) -> ex.Rule:
        local = {item.name: item for item in self.symbols.local_values}
        every = self._formulas({*self.quantities, *self.symbols.first_values}) | local
        return ex.substituter(write_out(every, {TIME: ZERO}))

    def value(self, expr: Expr) -> float:
        """With the file's own values, or NaN where it lacks one."""
        plain = self._in_numbers(expr)
        return math.nan if plain.names else float(evaluate(plain, {}))


def _at_time_zero(item: Definition) -> Definition:
    value = item.values[0]
    for later, time in zip(item.values[1:], item.times, strict=True):
        if not (isinstance(time, ex.Number) and time.value > 0):
            value = ex.Call("if", (ex.Call("<=", (time, ZERO)), later, value))
    return Definition(item.name, (value,), (), item.place)
