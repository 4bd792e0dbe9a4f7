"""Derivatives of expressions, as expressions."""

from __future__ import annotations

import math
from collections.abc import Callable

from kermack.language.syntax.expression import (
    CONDITIONS,
    ONE,
    ZERO,
    Call,
    Expr,
    Name,
    Number,
    product,
    total,
)


def call(function: str, *args: Expr) -> Expr:
    return Call(function, args)


def minus(left: Expr, right: Expr) -> Expr:
    return total([left, call("neg", right)])


def _square(x: Expr) -> Expr:
    return product(x, x)


def _inverse(x: Expr) -> Expr:
    return call("/", ONE, x)


# The slope of each function of one argument x, whose value is y.
_SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "neg": lambda x, y: Number(-1.0),
    "exp": lambda x, y: y,
    "log": lambda x, y: _inverse(x),
    "log10": lambda x, y: call("/", Number(1 / math.log(10)), x),
    "log2": lambda x, y: call("/", Number(1 / math.log(2)), x),
    "sqrt": lambda x, y: call("/", Number(0.5), y),
    "sin": lambda x, y: call("cos", x),
    "cos": lambda x, y: call("neg", call("sin", x)),
    "tan": lambda x, y: total([ONE, _square(y)]),
    "asin": lambda x, y: _inverse(call("cos", y)),
    "acos": lambda x, y: call("neg", _inverse(call("sin", y))),
    "atan": lambda x, y: _inverse(total([ONE, _square(x)])),
    "sinh": lambda x, y: call("cosh", x),
    "cosh": lambda x, y: call("sinh", x),
    "tanh": lambda x, y: minus(ONE, _square(y)),
    "abs": lambda x, y: _if_at_least(x, ZERO, ONE, Number(-1.0)),
    "floor": lambda x, y: ZERO,
    "ceil": lambda x, y: ZERO,
}


def _if_at_least(left: Expr, right: Expr, then: Expr, otherwise: Expr) -> Expr:
    return call("choose", total([minus(left, right), ONE]), otherwise, then)


def differentiator(name: str) -> Callable[[Expr], Expr]:
    """A function that gives the derivative by `name`, and keeps shared nodes shared."""
    done: dict[int, tuple[Expr, Expr]] = {}

    def visit(node: Expr) -> Expr:
        if name not in node.names:
            return ZERO
        if isinstance(node, Name):
            return ONE
        assert isinstance(node, Call)
        if id(node) not in done:
            done[id(node)] = node, _chain_rule(node, [visit(arg) for arg in node.args])
        return done[id(node)][1]

    return visit


def _chain_rule(node: Call, slopes: list[Expr]) -> Expr:
    function, args = node.function, node.args
    if function in ("choose", "if"):
        return call(function, args[0], *slopes[1:])
    if function in CONDITIONS:
        return ZERO
    if function == "pick":
        return call(function, slopes[0], args[1])
    if function in ("min", "max"):
        found = slopes[0]
        for arg, slope in zip(args[1:], slopes[1:], strict=True):
            left, right = (node, arg) if function == "min" else (arg, node)
            found = _if_at_least(left, right, slope, found)
        return found
    pairs = zip(_partials(node), slopes, strict=True)
    return total(product(partial, slope) for partial, slope in pairs if slope != ZERO)


def _partials(node: Call) -> list[Expr]:
    """The derivative of a smooth function by each of its arguments."""
    if node.function == "+":
        return [ONE] * len(node.args)
    if node.function in _SLOPES:
        return [_SLOPES[node.function](node.args[0], node)]
    left, right = node.args
    if node.function == "*":
        return [right, left]
    if node.function == "/":
        return [_inverse(right), call("neg", call("/", node, right))]
    return [product(right, call("^", left, minus(right, ONE))), product(node, call("log", left))]
