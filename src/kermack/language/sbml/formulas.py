"""Expressions of the language as libSBML's formulas."""

from __future__ import annotations

import math
from collections.abc import Callable

from kermack.language.sbml.document import Element, libsbml
from kermack.language.syntax import expression as ex
from kermack.language.syntax.expression import CONDITIONS, ONE, TIME, ZERO, Call, Expr, Name, Number

_TYPES = {
    "+": "PLUS",
    "-": "MINUS",
    "neg": "MINUS",
    "*": "TIMES",
    "/": "DIVIDE",
    "^": "POWER",
    "<": "RELATIONAL_LT",
    "<=": "RELATIONAL_LEQ",
    ">": "RELATIONAL_GT",
    ">=": "RELATIONAL_GEQ",
    "and": "LOGICAL_AND",
    "or": "LOGICAL_OR",
    "if": "FUNCTION_PIECEWISE",
    "log": "FUNCTION_LN",
    "log10": "FUNCTION_LOG",
    "log2": "FUNCTION_LOG",
    "sqrt": "FUNCTION_ROOT",
    "ceil": "FUNCTION_CEILING",
    "asin": "FUNCTION_ARCSIN",
    "acos": "FUNCTION_ARCCOS",
    "atan": "FUNCTION_ARCTAN",
}
_FIRST_ARGUMENT = {"log10": 10, "log2": 2, "sqrt": 2}


class FormulaWriter:
    """SBML keeps conditions and numbers apart, where the language has 1 and 0."""

    def __init__(self, id_of: Callable[[str], str]) -> None:
        self.id_of = id_of

    def value(self, expr: Expr) -> Element:
        if isinstance(expr, Number):
            return _number(expr.value)
        if isinstance(expr, Name):
            node = libsbml.ASTNode(libsbml.AST_NAME_TIME if expr.name == TIME else libsbml.AST_NAME)
            node.setName("time" if expr.name == TIME else self.id_of(expr.name))
            return node
        if expr.function in CONDITIONS:
            return self.pieces([ONE, ZERO], [expr])
        if expr.function == "if":
            return self.pieces(list(expr.args[1:]), [expr.args[0]])
        if expr.function == "+":
            return self._sum(expr)
        first = (
            [_number(_FIRST_ARGUMENT[expr.function])] if expr.function in _FIRST_ARGUMENT else []
        )
        return _node(expr.function, *first, *map(self.value, expr.args))

    def _sum(self, expr: Call) -> Element:
        first, second, *rest = expr.args
        if not rest and isinstance(second, Call) and second.function == "neg":
            return _node("-", self.value(first), self.value(second.args[0]))
        return _node("+", *map(self.value, expr.args))

    def condition(self, expr: Expr) -> Element:
        if not (isinstance(expr, Call) and expr.function in CONDITIONS):
            expr = ex.Call(">", (expr, ZERO))
        part = self.condition if expr.function in ("and", "or") else self.value
        return _node(expr.function, *map(part, expr.args))

    def pieces(self, values: list[Expr], conditions: list[Expr]) -> Element:
        """The first value whose condition holds, or else the last."""
        pairs = zip(map(self.value, values), map(self.condition, conditions), strict=False)
        return _node("if", *(part for pair in pairs for part in pair), self.value(values[-1]))


def _number(value: float) -> Element:
    if value == math.pi:
        return libsbml.ASTNode(libsbml.AST_CONSTANT_PI)
    node = libsbml.ASTNode(libsbml.AST_REAL)
    node.setValue(float(value))
    return node


def _node(function: str, *parts: Element) -> Element:
    kind = _TYPES.get(function, f"FUNCTION_{function.upper()}")
    node = libsbml.ASTNode(getattr(libsbml, f"AST_{kind}"))
    for part in parts:
        node.addChild(part)
    return node
