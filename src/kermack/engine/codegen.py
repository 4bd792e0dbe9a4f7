"""A system's rates as LLVM code.

Every function is `void f(double *t, double *y, double *p, double *out)`. Each name takes a row of
`width` numbers: one run, the runs of an ensemble side by side, or the groups of one run.

- `slopes` writes the slope of each state, then the rate of each flow.
- `rates` writes the rate of each flow, which is 0 while its source is empty.
- `transfers` writes the amount that each transfer due at `t` asks for.
- `switches` writes the new value of each parameter that `language.switches` describes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from kermack.engine.emitter import INDEX, Code, Emitter
from kermack.language.switches import due_slot, is_timed, when_slot
from kermack.language.syntax.expression import (
    TIME,
    Call,
    Expr,
    Number,
    is_switch,
    walk,
)
from kermack.language.system import System

_FEW_GROUPS, _AT_A_TIME = 32, 8


def generate(system: System, kind: str, lanes: int, columns: int) -> str:
    """The module that defines `kind`. `columns` is the address of the contacts `in_blocks`."""
    is_looped = system.structure.width > _FEW_GROUPS and not system.arrivals
    emitter = (_LoopEmitter if is_looped else _FlowEmitter)(system, kind, lanes, columns)
    values = {"slopes": emitter.slopes, "rates": emitter.rates, "transfers": emitter.transfers}
    values["switches"] = emitter.switches
    return emitter.finished(values[kind])


def generate_values(
    kind: str, exprs: Sequence[Expr], states: Sequence[str], parameters: Sequence[str], lanes: int
) -> str:
    """The module of a function `kind` that writes the value of each expression, without groups."""
    emitter = Emitter(kind, states, parameters, lanes=lanes, groups=1, columns=0)
    return emitter.finished(lambda: [emitter.emit(expr) for expr in exprs])


class _FlowEmitter(Emitter):
    """Writes the code of a system's flows."""

    def __init__(self, system: System, kind: str, lanes: int, columns: int) -> None:
        groups = system.structure.width
        super().__init__(
            kind, system.states, system.parameters, lanes=lanes, groups=groups, columns=columns
        )
        self.system = system

    def slopes(self) -> list[Code]:
        flows, b = self.system.flows, self.builder
        self.hold_switches()
        rates = [self.rate(k) for k in range(len(flows))]
        resting = self._limit_draining(rates)
        slopes = []
        for state in self.system.states:
            gain = self.gain(state, rates)
            loss = self.sum(r for r, f in zip(rates, flows, strict=True) if f.source == state)
            slope = b.fsub(gain, loss)
            slopes.append(b.select(resting[state], self.zero, slope) if state in resting else slope)
        return slopes + rates

    def hold_switches(self) -> None:
        if held := self.system.switches.held:
            for node in walk(*(flow.rate for flow in self.system.flows)):
                if is_switch(node) and node in held:
                    self.done[id(node)] = self.name(held[node].name)

    def rate(self, position: int) -> Code:
        flow = self.system.flows[position]
        return self.zero if flow.when or position in self.system.arrivals else self.emit(flow.rate)

    def gain(self, state: str, rates: list[Code]) -> Code:
        """What enters a state, in the group in which it arrives."""
        terms = []
        for k in (k for k, flow in enumerate(self.system.flows) if flow.target == state):
            if route := self.system.route(k):
                arriving = self.builder.extract_element(rates[k], INDEX(route[0]))
                terms.append(self.builder.insert_element(self.zero, arriving, INDEX(route[1])))
            else:
                terms.append(rates[k])
        return self.sum(terms)

    def _limit_draining(self, rates: list[Code]) -> dict[str, Code]:
        """Lets flows out of an empty state pass on only what enters it (Filippov's solution).

        Only an exact 0 counts as empty. A trial step that overshoots thus sees smooth rates, and
        the kernel can aim at the moment of emptying. Returns which states stay empty.
        """
        flows, b = self.system.flows, self.builder
        exits: dict[str, list[int]] = {}
        for k in self.system.draining:
            exits.setdefault(flows[k].source or "", []).append(k)
        asked = list(rates)
        empty = {state: b.fcmp_ordered("==", self.name(state), self.zero) for state in exits}
        for state, leaving in exits.items():
            for k in leaving:
                rates[k] = b.select(empty[state], self.zero, asked[k])
        resting = {}
        chained = sum(flows[k].target in exits for k in self.system.draining)
        for _ in range(min(chained, 8) + 1):  # each pass carries the inflow one state further
            for state, leaving in exits.items():
                gain = self.gain(state, rates)
                demand = self.sum(asked[k] for k in leaving)
                resting[state] = b.and_(empty[state], b.fcmp_ordered("<", gain, demand))
                for k in leaving:
                    passed = b.fmul(gain, b.fdiv(asked[k], demand))
                    rates[k] = b.select(resting[state], passed, asked[k])
        return resting

    def rates(self) -> list[Code]:
        rates = []
        for k, flow in enumerate(self.system.flows):
            rate = self.rate(k)
            if flow.source and k in self.system.draining:
                rate = self.where(">", self.name(flow.source), self.zero, rate, self.zero)
            rates.append(rate)
        return rates

    def transfers(self) -> list[Code]:
        return [self.amount(k) for k in range(len(self.system.flows))]

    def amount(self, position: int) -> Code:
        flow = self.system.flows[position]
        if flow.when is None:
            return self.zero
        if is_timed(flow):
            sides = self.name(TIME), self.name(when_slot(position))
        else:
            sides = self.constant(1.0), self.name(due_slot(position))
        return self.where("==", *sides, self.emit(flow.rate), self.zero)

    def switches(self) -> list[Code]:
        return [self.emit(update) for update in self.system.switches.updates.values()]


class _LoopEmitter(_FlowEmitter):
    """Takes many groups a few at a time, since one wide vector takes seconds to compile.

    What reaches across the groups is worked out first, in a loop of its own.
    """

    def __init__(self, system: System, kind: str, lanes: int, columns: int) -> None:
        super().__init__(system, kind, lanes, columns)
        self.kind, self.first = kind, INDEX(0)
        self.across: dict[int, Code] = {}

    def vector_width(self) -> int:
        return _AT_A_TIME

    def row(self, base: Code, row: int) -> Code:
        return super().row(self.builder.gep(base, [self.first]), row)

    def finished(self, values: Callable[[], list[Code]]) -> str:
        updates = self.system.switches.updates.values()
        exprs = updates if self.kind == "switches" else (flow.rate for flow in self.system.flows)
        nodes = {
            id(n): n for n in walk(*exprs) if isinstance(n, Call) and n.function in ("mix", "pick")
        }
        for node in sorted(nodes.values(), key=lambda node: node.depth):
            slot = self.room(self.stride)
            self.store(partial(self._argument, node), slot)
            self.across[id(node)] = self.forces(slot) if node.function == "mix" else slot
        return super().finished(values)

    def _argument(self, node: Call) -> list[Code]:
        if self.kind == "slopes":
            self.hold_switches()
        return [self.emit(node.args[0])]

    def store(self, values: Callable[[], list[Code]], out: Code) -> None:
        b, last = self.builder, INDEX(self.stride - self.width)

        def some(index: Code, carried: Code) -> Code:
            first = b.mul(index, INDEX(self.width))
            self.first = b.select(b.icmp_signed("<", first, last), first, last)  # they may overlap
            self.named, self.done = {TIME: self.named[TIME]}, {}
            _FlowEmitter.store(self, values, out)
            return carried

        self.loop(some, INDEX(0), -(-self.stride // self.width))

    def emit(self, node: Expr) -> Code:
        if not isinstance(node, Call) or id(node) not in self.across:
            return super().emit(node)
        if node.function == "mix":
            return self.load(self.row(self.across[id(node)], 0))
        assert isinstance(node.args[1], Number)
        place = self.builder.gep(self.across[id(node)], [INDEX(int(node.args[1].value))])
        return self.spread(self.builder.load(place))
