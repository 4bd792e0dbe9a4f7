"""Expressions as LLVM code, on rows of numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir

from kermack.language.syntax.evaluation import SUM_ROUNDING
from kermack.language.syntax.expression import (
    CONDITIONS,
    TIME,
    Expr,
    Name,
    Number,
)

Code = Any  # an llvmlite value

_DOUBLE, INDEX = ir.DoubleType(), ir.IntType(32)
_INTRINSICS = {"sqrt": "sqrt", "abs": "fabs", "floor": "floor", "ceil": "ceil"}
_FUSED = ("contract",)


def block_rows(width: int) -> int:
    return 8 if width <= 8 else 16 if width < 96 else 32


def in_blocks(contacts: np.ndarray) -> np.ndarray:
    """The contact matrix as the code reads it: for each block of rows, column after column."""
    rows = block_rows(len(contacts))
    padded = np.pad(contacts, ((0, -len(contacts) % rows), (0, 0)))
    return padded.reshape(-1, rows, len(contacts)).transpose(0, 2, 1)


class Emitter:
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
        self.columns, self.stride = columns, lanes * groups
        self.width = self.vector_width()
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

    def vector_width(self) -> int:
        return self.stride

    def finished(self, values: Callable[[], list[Code]]) -> str:
        self.store(values, self.out)
        self.builder.ret_void()
        return str(self.module)

    def store(self, values: Callable[[], list[Code]], out: Code) -> None:
        for row, value in enumerate(values()):
            self.builder.store(value, self.row(out, row), align=8)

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
            self.spread(self.builder.extract_element(row, INDEX(group))) if self.width > 1 else row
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

        self.loop(body, INDEX(0), self.width)
        return self.load(b.bitcast(slots[0], self.type.as_pointer()))

    def mix(self, shares: Code) -> Code:
        return self.load(self.row(self.forces(self.on_stack(shares)), 0))

    def forces(self, slot: Code) -> Code:
        """The contact matrix times the shares in `slot`, by blocks that stay in registers."""
        b, rows = self.builder, block_rows(self.stride)
        matrix = b.inttoptr(ir.IntType(64)(self.columns), _DOUBLE.as_pointer())
        kind, blocks = ir.VectorType(_DOUBLE, rows), -(-self.stride // rows)
        forces = self.room(blocks * rows)

        def piece(start: Code, offset: Code) -> Code:
            return b.bitcast(b.gep(start, [b.mul(offset, INDEX(rows))]), kind.as_pointer())

        def block(i: Code, carried: Code) -> Code:
            def column(j: Code, force: Code) -> Code:
                entries = self.load(piece(matrix, b.add(b.mul(i, INDEX(self.stride)), j)))
                term = b.fmul(entries, self.spread(b.load(b.gep(slot, [j])), kind), flags=_FUSED)
                return b.fadd(force, term, flags=_FUSED)

            b.store(self.loop(column, kind(None), self.stride), piece(forces, i), align=8)
            return carried

        self.loop(block, INDEX(0), blocks)
        return forces

    def loop(self, body: Any, start: Code, count: int) -> Code:
        """Runs `carried = body(index, carried)` for each index below `count`."""
        b = self.builder
        before, inside, after = b.block, b.append_basic_block(), b.append_basic_block()
        b.branch(inside)
        b.position_at_end(inside)
        index, carried = b.phi(INDEX), b.phi(start.type)
        result, following = body(index, carried), b.add(index, INDEX(1))
        for phi, first, then in ((index, INDEX(0), following), (carried, start, result)):
            phi.add_incoming(first, before)
            phi.add_incoming(then, b.block)
        b.cbranch(b.icmp_signed("<", following, INDEX(count)), inside, after)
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
        self.builder.store(value, self.builder.bitcast(slot, self.type.as_pointer()), align=8)
        return slot

    def name(self, name: str) -> Code:
        if name not in self.named:
            self.named[name] = self.load(self.row(*self.addresses[name]))
        return self.named[name]

    def row(self, base: Code, row: int) -> Code:
        start = self.builder.gep(base, [INDEX(row * self.stride)])
        return self.builder.bitcast(start, self.type.as_pointer())

    def load(self, address: Code) -> Code:
        return self.builder.load(address, align=8)

    def constant(self, value: float) -> Code:
        return self.spread(_DOUBLE(float(value)))

    def spread(self, number: Code, kind: Any = None) -> Code:
        kind = kind or self.type
        if kind == _DOUBLE:
            return number
        first = self.builder.insert_element(kind(None), number, INDEX(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(INDEX, kind.count)(None))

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
