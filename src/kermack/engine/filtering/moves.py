"""What the filters compile: how many each flow moves, and how that changes with the states.

Filters use the lanes for points or for particles, so here each group has its own states and flows.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

from kermack.engine.codegen import generate_values
from kermack.engine.lanes import LANES
from kermack.engine.program import compiled
from kermack.language.switches import when_slot
from kermack.language.syntax import expression as ex
from kermack.language.syntax.derivative import call, differentiator, minus
from kermack.language.syntax.expression import ONE, TIME, ZERO, Call, Expr, Name, Number
from kermack.language.syntax.statements import Flow
from kermack.language.system import System

# Two hidden parameters, which follow the system's own.
STEP = "@step"
EMPTYING = "@emptying"  # the most that leaves for each person, by a flow that is not per person


class Moves:
    """A system's flows with the groups written out, in the order of `Program`."""

    def __init__(self, system: System) -> None:
        self.system, self.program = system, compiled(system)
        groups = range(system.structure.width)
        self.states = [in_group(name, g) for name in system.states for g in groups]
        self.parameters = [in_group(name, g) for name in system.parameters for g in groups]
        self.parameters += [STEP, EMPTYING]
        self._written: dict[tuple[int, int], tuple[Expr, Expr]] = {}
        flows = list(enumerate(system.flows))
        self.rates = [self.written(self._rate(k, flow), g) for k, flow in flows for g in groups]
        asked = [self.written(_asked(k, flow), g) for k, flow in flows for g in groups]
        self.transfers = self._within_sources(asked)

    def address(self, kind: str, with_slopes: bool = False) -> int:
        """Of a function that writes `rates`, `steps` or `transfers`, then any of their slopes."""
        name = f"filter_{kind}_{with_slopes:d}"

        def code() -> str:
            exprs: list[Expr] = getattr(self, kind)
            if with_slopes:
                by_state = [differentiator(state) for state in self.states]
                exprs = exprs + [by_state[state](exprs[flow]) for flow, state in self.entries]
            return generate_values(name, exprs, self.states, self.parameters, LANES)

        return self.program.address_of(name, LANES, code)

    @cached_property
    def entries(self) -> list[tuple[int, int]]:
        """Each flow with a state that changes what it moves, in the order of the flows."""
        each = zip(self.rates, self.steps, self.transfers, strict=True)
        names = [rate.names | step.names | amount.names for rate, step, amount in each]
        states = list(enumerate(self.states))
        return [(j, i) for j, own in enumerate(names) for i, state in states if state in own]

    @cached_property
    def steps(self) -> list[Expr]:
        """The mean of what each flow moves in one binomial step."""
        found = [ex.product(rate, Name(STEP)) for rate in self.rates]
        for source, exits in self._exits().items():
            hazard = ex.total(
                ex.divided(self.rates[j], source) for j in exits if self.rates[j] != ZERO
            )
            share = _share_that_leaves(ex.product(hazard, Name(STEP)))
            for j in exits:
                found[j] = ex.product(found[j], share) if self.rates[j] != ZERO else ZERO
        return found

    def _exits(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for j, source in enumerate(self.program.ends[:, 0]):
            if source >= 0:
                found.setdefault(self.states[source], []).append(j)
        return found

    def _rate(self, position: int, flow: Flow) -> Expr:
        if flow.when is not None or position in self.system.arrivals:
            return ZERO
        if flow.source and position in self.system.draining:
            return call("min", flow.rate, ex.product(Name(flow.source), Name(EMPTYING)))
        return flow.rate

    def _within_sources(self, asked: list[Expr]) -> list[Expr]:
        """Transfers that together ask for more than their source holds share it."""
        found = list(asked)
        for source, exits in self._exits().items():
            transfers = [j for j in exits if asked[j] != ZERO]
            demand = ex.total(asked[j] for j in transfers)
            for j in transfers:
                found[j] = ex.product(asked[j], call("min", ONE, call("/", Name(source), demand)))
        return found

    def written(self, node: Expr, group: int) -> Expr:
        """`node` as it is for one group."""
        if isinstance(node, Name):
            return node if node.name in (TIME, EMPTYING) else Name(in_group(node.name, group))
        if isinstance(node, Number):
            return node
        if (id(node), group) not in self._written:
            self._written[id(node), group] = node, self._call_in(node, group)
        return self._written[id(node), group][1]

    def _call_in(self, node: Call, group: int) -> Expr:
        if node.function == "pick" and isinstance(node.args[1], Number):
            return self.written(node.args[0], int(node.args[1].value))
        if node.function != "mix":
            return call(node.function, *(self.written(arg, group) for arg in node.args))
        assert self.system.structure.groups is not None
        contacts = enumerate(self.system.structure.groups.contacts[group].tolist())
        return ex.total(
            ex.product(Number(count), self.written(node.args[0], other))
            for other, count in contacts
            if count
        )


def in_group(name: str, group: int) -> str:
    return f"{name} {group}"


def _asked(position: int, flow: Flow) -> Expr:
    """The amount of a transfer at the moment when it is due, and 0 at any other."""
    if flow.when is None:
        return ZERO
    distance = call("abs", minus(Name(TIME), Name(when_slot(position))))
    return call("choose", minus(ONE, distance), ZERO, flow.rate)


def _share_that_leaves(x: Expr) -> Expr:
    """(1 - exp(-x)) / x, by a series for exp(x) that keeps it smooth at 0 and right far off."""
    series: Expr = Number(1 / math.factorial(7))
    for order in range(6, 0, -1):
        series = ex.total([Number(1 / math.factorial(order)), ex.product(x, series)])
    return call("/", series, ex.total([ONE, ex.product(x, series)]))


@lru_cache(maxsize=64)
def moves_of(system: System) -> Moves:
    return Moves(system)
