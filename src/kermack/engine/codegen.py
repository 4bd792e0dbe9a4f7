"""A system's rates as LLVM code.

Every function is `void f(double *t, double *y, double *p, double *out)`. Each name takes a row of
`width` numbers: one run, the runs of an ensemble side by side, or the groups of one run.

- `slopes` writes the slope of each state, then the rate of each flow.
- `rates` writes the rate of each flow, which is 0 while its source is empty.
- `transfers` writes the amount that each transfer due at `t` asks for.
- `switches` writes the new value of each parameter that `language.switches` describes.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir

from kermack.language.switches import due_slot, is_timed, when_slot
from kermack.language.syntax.evaluation import SUM_ROUNDING
from kermack.language.syntax.expression import CONDITIONS, TIME, Expr, Name, Number, is_switch, walk
from kermack.language.system import System

Code = Any  # an llvmlite value

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_INTRINSICS = {"sqrt": "sqrt", "abs": "fabs", "floor": "floor", "ceil": "ceil"}
_FUSED = ("contract",)


def block_rows(width: int) -> int:
    return 8 if width <= 8 else 16  # wider blocks were measured to be slower


def in_blocks(contacts: np.ndarray) -> np.ndarray:
    """The contact matrix as the code reads it: for each block of rows, column after column."""
    rows = block_rows(len(contacts))
    padded = np.pad(contacts, ((0, -len(contacts) % rows), (0, 0)))
    return padded.reshape(-1, rows, len(contacts)).transpose(0, 2, 1)


def generate(system: System, kind: str, lanes: int, columns: int) -> str:
    """The module that defines `kind`. `columns` is the address of the contacts `in_blocks`."""
    emitter = _FlowEmitter(system, kind, lanes, columns)
    values = {"slopes": emitter.slopes, "rates": emitter.rates, "transfers": emitter.transfers}
    values["switches"] = emitter.switches
    return emitter.finished(values[kind]())


def generate_values(
    kind: str, exprs: Sequence[Expr], states: Sequence[str], parameters: Sequence[str], lanes: int
) -> str:
    """The module of a function `kind` that writes the value of each expression, without groups."""
    emitter = _Emitter(kind, states, parameters, lanes=lanes, groups=1, columns=0)
    return emitter.finished([emitter.emit(expr) for expr in exprs])


class _Emitter:
    """Writes the code of expressions."""

    def __init__(
        self,
        kind: str,
        states: Sequence[str],
        parameters: Sequence[str],
        *,
        lanes: int,
        groups: int,
        columns: int,
    ) -> None:
        self.columns, self.width = columns, lanes * groups
        self.type = ir.VectorType(_DOUBLE, self.width) if self.width > 1 else _DOUBLE
        self.module = ir.Module()
        signature = ir.FunctionType(ir.VoidType(), [_DOUBLE.as_pointer()] * 4)
        function = ir.Function(self.module, signature, kind)
        for argument in function.args:
            argument.add_attribute("noalias")
        t, y, p, self.out = function.args
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.zero = ir.Constant(self.type, None if self.width > 1 else 0.0)
        self.addresses = {name: (y, k) for k, name in enumerate(states)}
        self.addresses |= {name: (p, k) for k, name in enumerate(parameters)}
        time = self.load(self.row(t, 0)) if lanes > 1 else self.spread(self.builder.load(t))
        self.named: dict[str, Code] = {TIME: time}
        self.done: dict[int, Code] = {}
        self.fixed = set(parameters)

    def finished(self, values: list[Code]) -> str:
        for row, value in enumerate(values):
            self.builder.store(value, self.row(self.out, row), align=8)
        self.builder.ret_void()
        return str(self.module)

    def emit(self, node: Expr) -> Code:
        if isinstance(node, Name):
            return self.name(node.name)
        if isinstance(node, Number):
            return self.constant(node.value)
        if id(node) not in self.done:
            value = self.apply(node.function, node.args)
            if node.function == "+" and node.names <= self.fixed:
                value = self.unless_rounding(value, [self.emit(term) for term in node.args])
            self.done[id(node)] = value
        return self.done[id(node)]

    def unless_rounding(self, value: Code, terms: list[Code]) -> Code:
        """A sum of parameters such as 1 - 0.9 - 0.1 is 0, and not a negative rate."""
        size = self.sum(self.intrinsic("fabs", [term]) for term in terms)
        rounding = self.builder.fmul(size, self.constant(SUM_ROUNDING))
        return self.where("<", self.intrinsic("fabs", [value]), rounding, self.zero, value)

    def intrinsic(self, name: str, args: list[Code]) -> Code:
        suffix = f"v{self.width}f64" if self.width > 1 else "f64"
        return self.call(f"llvm.{name}.{suffix}", self.type, args)

    def apply(self, function: str, nodes: tuple[Expr, ...]) -> Code:
        b, args = self.builder, [self.emit(node) for node in nodes]
        if function == "+":
            return self.sum(args)
        if function == "*":
            return b.fmul(*args, flags=_FUSED)
        if function == "/":  # nobody out of nobody is nobody
            return self.where("==", args[0], self.zero, self.zero, b.fdiv(*args))
        if function == "neg":
            return b.fneg(args[0])
        if function == "^" and nodes[1] in (Number(2), Number(3), Number(4)):
            assert isinstance(nodes[1], Number)
            return reduce(b.fmul, [args[0]] * int(nodes[1].value))
        if function in ("min", "max"):
            return reduce(lambda x, y: self.extreme(function, x, y), args)
        if function == "choose":
            value = args[1]
            for k, other in enumerate(args[2:], start=1):
                value = self.where(">=", args[0], self.constant(k), other, value)
            return value
        if function == "if":
            return self.where(">", args[0], self.zero, args[1], args[2])
        if function in CONDITIONS:
            return self.condition(function, *args)
        if function == "pick":
            assert isinstance(nodes[1], Number)
            return self.pick(args[0], int(nodes[1].value))
        if function == "mix":
            return self.mix(args[0])
        if function in _INTRINSICS:
            return self.intrinsic(_INTRINSICS[function], args)
        return self.library("pow" if function == "^" else function, args)

    def condition(self, function: str, x: Code, y: Code) -> Code:
        if function in ("and", "or"):
            function, x, y = (
                ">",
                self.extreme("min" if function == "and" else "max", x, y),
                self.zero,
            )
        return self.where(function, x, y, self.constant(1.0), self.zero)

    def pick(self, row: Code, group: int) -> Code:
        return (
            self.spread(self.builder.extract_element(row, _INDEX(group))) if self.width > 1 else row
        )

    def extreme(self, function: str, x: Code, y: Code) -> Code:
        """The lesser or greater, or NaN if either is."""
        b = self.builder
        keep = b.fcmp_ordered("<=" if function == "min" else ">=", x, y)
        return b.select(b.or_(keep, b.fcmp_unordered("uno", x, x)), x, y)

    def library(self, name: str, args: list[Code]) -> Code:
        """A function of the C library, which takes one number at a time."""
        if self.width == 1:
            return self.call(name, _DOUBLE, args)
        b = self.builder
        slots = [self.on_stack(arg) for arg in args]

        def body(index: Code, carried: Code) -> Code:
            places = [b.gep(slot, [index]) for slot in slots]
            b.store(self.call(name, _DOUBLE, [b.load(place) for place in places]), places[0])
            return carried

        self.loop(body, _INDEX(0), self.width)
        return self.load(self.row(slots[0], 0))

    def mix(self, shares: Code) -> Code:
        """The contact matrix times `shares`, in blocks of rows whose sums stay in registers."""
        b, slot, rows = self.builder, self.on_stack(shares), block_rows(self.width)
        matrix = b.inttoptr(ir.IntType(64)(self.columns), _DOUBLE.as_pointer())
        kind, blocks = ir.VectorType(_DOUBLE, rows), -(-self.width // rows)
        forces = self.room(blocks * rows)

        def piece(start: Code, offset: Code) -> Code:
            return b.bitcast(b.gep(start, [b.mul(offset, _INDEX(rows))]), kind.as_pointer())

        def block(i: Code, carried: Code) -> Code:
            def column(j: Code, force: Code) -> Code:
                entries = self.load(piece(matrix, b.add(b.mul(i, _INDEX(self.width)), j)))
                term = b.fmul(entries, self.spread(b.load(b.gep(slot, [j])), kind), flags=_FUSED)
                return b.fadd(force, term, flags=_FUSED)

            b.store(self.loop(column, kind(None), self.width), piece(forces, i), align=8)
            return carried

        self.loop(block, _INDEX(0), blocks)
        return self.load(self.row(forces, 0))

    def loop(self, body: Any, start: Code, count: int) -> Code:
        """Runs `carried = body(index, carried)` for each index below `count`."""
        b = self.builder
        before, inside, after = b.block, b.append_basic_block(), b.append_basic_block()
        b.branch(inside)
        b.position_at_end(inside)
        index, carried = b.phi(_INDEX), b.phi(start.type)
        result, following = body(index, carried), b.add(index, _INDEX(1))
        for phi, first, then in ((index, _INDEX(0), following), (carried, start, result)):
            phi.add_incoming(first, before)
            phi.add_incoming(then, b.block)
        b.cbranch(b.icmp_signed("<", following, _INDEX(count)), inside, after)
        b.position_at_end(after)
        return result

    def room(self, count: int) -> Code:
        b, block = self.builder, self.builder.block
        b.position_at_start(b.function.entry_basic_block)
        slot = b.alloca(_DOUBLE, count)
        slot.align = 64
        b.position_at_end(block)
        return slot

    def on_stack(self, value: Code) -> Code:
        slot = self.room(self.width)
        self.builder.store(value, self.row(slot, 0), align=8)
        return slot

    def name(self, name: str) -> Code:
        if name not in self.named:
            self.named[name] = self.load(self.row(*self.addresses[name]))
        return self.named[name]

    def row(self, base: Code, row: int) -> Code:
        start = self.builder.gep(base, [_INDEX(row * self.width)])
        return self.builder.bitcast(start, self.type.as_pointer())

    def load(self, address: Code) -> Code:
        return self.builder.load(address, align=8)

    def constant(self, value: float) -> Code:
        return self.spread(_DOUBLE(float(value)))

    def spread(self, number: Code, kind: Any = None) -> Code:
        kind = kind or self.type
        if kind == _DOUBLE:
            return number
        first = self.builder.insert_element(kind(None), number, _INDEX(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_INDEX, kind.count)(None))

    def sum(self, terms: Any) -> Code:
        found = list(terms) or [self.zero]
        return reduce(lambda x, y: self.builder.fadd(x, y), found)

    def where(self, test: str, left: Code, right: Code, then: Code, otherwise: Code) -> Code:
        return self.builder.select(self.builder.fcmp_ordered(test, left, right), then, otherwise)

    def call(self, name: str, kind: Any, args: list[Code]) -> Code:
        function = self.module.globals.get(name)
        if function is None:
            function = ir.Function(self.module, ir.FunctionType(kind, [kind] * len(args)), name)
        return self.builder.call(function, args)


class _FlowEmitter(_Emitter):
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
                arriving = self.builder.extract_element(rates[k], _INDEX(route[0]))
                terms.append(self.builder.insert_element(self.zero, arriving, _INDEX(route[1])))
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
