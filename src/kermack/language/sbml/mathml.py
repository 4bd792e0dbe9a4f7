"""SBML's MathML as expressions of the language."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce

from kermack.language.sbml.document import Element, libsbml, refusal
from kermack.language.syntax import expression as ex
from kermack.language.syntax.derivative import minus
from kermack.language.syntax.expression import (
    CONDITIONS,
    ONE,
    TIME,
    ZERO,
    Call,
    Expr,
    Name,
    Number,
    number,
)
from kermack.language.syntax.parser import MOST_DEPTH, MOST_LINE_CHARACTERS
from kermack.language.syntax.place import Place

Meaning = Callable[[str], Expr]  # of an SBML id
_UNDEFINED = Call("sqrt", (Call("neg", (ONE,)),))  # stops a run that reaches it


def call(function: str, *args: Expr) -> Expr:
    return Call(function, args)


def _truth(expr: Expr) -> Expr:
    is_condition = isinstance(expr, Call) and expr.function in CONDITIONS
    return expr if is_condition else call(">", call("abs", expr), ZERO)


def _equal(a: Expr, b: Expr) -> Expr:
    return call("and", call(">=", a, b), call("<=", a, b))


def _unequal(a: Expr, b: Expr) -> Expr:
    return call("or", call("<", a, b), call(">", a, b))


def _not(a: Expr) -> Expr:
    opposite = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
    if isinstance(a, Call) and a.function in opposite:
        return Call(opposite[a.function], a.args)
    return call("<", _truth(a), ONE)


def _joined(word: str, empty: Expr, parts: Sequence[Expr]) -> Expr:
    return reduce(lambda a, b: call(word, a, b), map(_truth, parts)) if parts else empty


def _chain(compare: Callable[[Expr, Expr], Expr]) -> Callable[..., Expr]:
    return lambda *args: _joined("and", ONE, list(map(compare, args[:-1], args[1:])))


def _same(function: str) -> Callable[..., Expr]:
    return lambda *args: Call(function, args)


def _of_one(function: str) -> Callable[..., Expr]:
    return lambda a: call(function, a)


def _one_over(function: str) -> Callable[..., Expr]:
    return lambda a: call("/", ONE, call(function, a))


def _quotient(a: Expr, b: Expr) -> Expr:
    share = call("/", a, b)
    return call("if", call("<", share, ZERO), call("ceil", share), call("floor", share))


def _log(base: Expr, a: Expr) -> Expr:
    if base in (Number(10), Number(2)):
        return call("log10" if base == Number(10) else "log2", a)
    return call("/", call("log", a), call("log", base))


def _root(degree: Expr, a: Expr) -> Expr:
    return call("sqrt", a) if degree == Number(2) else call("^", a, call("/", ONE, degree))


def _times(*args: Expr) -> Expr:
    """Programs write a difference as a sum with -1 times a term."""
    rest = [arg for arg in args if arg != number(-1)]
    if (len(args) - len(rest)) % 2:
        return call("neg", ex.product(*rest))
    return ex.product(*rest)


def _piecewise(*args: Expr) -> Expr:
    found = args[-1] if len(args) % 2 else _UNDEFINED
    for k in reversed(range(len(args) // 2)):
        found = call("if", _truth(args[2 * k + 1]), args[2 * k], found)
    return found


def _plus(*args: Expr) -> Expr:
    return ex.total(term for arg in args for term in _terms(arg))


def _minus(a: Expr, b: Expr | None = None) -> Expr:
    return call("neg", a) if b is None else _plus(a, call("neg", b))


def _divide(a: Expr, b: Expr) -> Expr:
    return ex.fraction([a], [b])


def _power(a: Expr, b: Expr) -> Expr:
    return call("^", a, b)


def _rem(a: Expr, b: Expr) -> Expr:
    return minus(a, ex.product(b, _quotient(a, b)))


def _implies(a: Expr, b: Expr) -> Expr:
    return call("or", _not(a), _truth(b))


def _xor(*args: Expr) -> Expr:
    return reduce(_unequal, map(_truth, args)) if args else ZERO


def _constant(value: Expr) -> Callable[..., Expr]:
    return lambda: value


# By libSBML's names for them.
_CONSTANTS: dict[str, Expr] = {
    "NAME_TIME": Name(TIME),
    "NAME_AVOGADRO": Number(6.02214179e23),
    "CONSTANT_PI": Number(math.pi),
    "CONSTANT_E": Number(math.e),
    "CONSTANT_TRUE": ONE,
    "CONSTANT_FALSE": ZERO,
}
_OPERATIONS: dict[str, Callable[..., Expr]] = {
    "PLUS": _plus,
    "MINUS": _minus,
    "TIMES": _times,
    "DIVIDE": _divide,
    "POWER": _power,
    "FUNCTION_POWER": _power,
    "FUNCTION_ROOT": _root,
    "FUNCTION_LOG": _log,
    "FUNCTION_LN": _of_one("log"),
    "FUNCTION_CEILING": _of_one("ceil"),
    "FUNCTION_MIN": lambda a, *more: call("min", a, *more) if more else a,
    "FUNCTION_MAX": lambda a, *more: call("max", a, *more) if more else a,
    "FUNCTION_QUOTIENT": _quotient,
    "FUNCTION_REM": _rem,
    "FUNCTION_PIECEWISE": _piecewise,
    "FUNCTION_SEC": _one_over("cos"),
    "FUNCTION_CSC": _one_over("sin"),
    "FUNCTION_COT": _one_over("tan"),
    "FUNCTION_SECH": _one_over("cosh"),
    "FUNCTION_CSCH": _one_over("sinh"),
    "FUNCTION_COTH": _one_over("tanh"),
    **{f"FUNCTION_ARC{name.upper()}": _of_one(f"a{name}") for name in ("sin", "cos", "tan")},
    **{
        f"FUNCTION_{name.upper()}": _of_one(name)
        for name in ("abs", "exp", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    "RELATIONAL_LT": _chain(_same("<")),
    "RELATIONAL_LEQ": _chain(_same("<=")),
    "RELATIONAL_GT": _chain(_same(">")),
    "RELATIONAL_GEQ": _chain(_same(">=")),
    "RELATIONAL_EQ": _chain(_equal),
    "RELATIONAL_NEQ": _unequal,
    "LOGICAL_AND": lambda *args: _joined("and", ONE, args),
    "LOGICAL_OR": lambda *args: _joined("or", ZERO, args),
    "LOGICAL_XOR": _xor,
    "LOGICAL_NOT": _not,
    "LOGICAL_IMPLIES": _implies,
    **{name: _constant(value) for name, value in _CONSTANTS.items()},
}
_BY_TYPE = {getattr(libsbml, f"AST_{name}"): one for name, one in _OPERATIONS.items()}
_BY_NAME = {libsbml.AST_FUNCTION_DELAY: "delay", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}


def _terms(expr: Expr) -> tuple[Expr, ...]:
    return expr.args if isinstance(expr, Call) and expr.function == "+" else (expr,)


def children(node: Element) -> list[Element]:
    return [node.getChild(k) for k in range(node.getNumChildren())]


def _operands(node: Element) -> Iterator[Element]:
    """libSBML nests a sum of many terms as deep as it is long."""
    pending = [node]
    while pending:
        part = pending.pop()
        if part is node or part.getType() == node.getType() == libsbml.AST_PLUS:
            pending += reversed(children(part))
        else:
            yield part


class MathReader:
    """Translates the formulas of one model, with its functions written out."""

    def __init__(self, model: Element) -> None:
        self.definitions = {one.getId(): one for one in model.getListOfFunctionDefinitions()}
        self.bodies: dict[str, Expr] = {}

    def read(self, node: Element, meaning: Meaning, place: Place, depth: int = 0) -> Expr:
        found = self._read(node, meaning, place, depth) if depth < MOST_DEPTH else None
        if found is None or found.depth > MOST_DEPTH or found.size > MOST_LINE_CHARACTERS:
            raise place.error(
                f"With its functions written out, a formula is limited to {MOST_DEPTH} levels and "
                f"{MOST_LINE_CHARACTERS:,} terms. Simplify it."
            )
        return found

    def _read(self, node: Element, meaning: Meaning, place: Place, depth: int) -> Expr:
        if node.isNumber():
            if not math.isfinite(node.getValue()):
                raise refusal(place, f"the number {node.getValue()}")
            return number(float(f"{node.getValue():.16g}"))
        if node.getType() == libsbml.AST_NAME:
            return meaning(node.getName())
        args = [self.read(part, meaning, place, depth + 1) for part in _operands(node)]
        if node.getType() == libsbml.AST_FUNCTION:
            return self._apply(node.getName(), args, place, depth)
        name = _BY_NAME.get(node.getType(), node.getName() or node.getOperatorName())
        if node.getType() not in _BY_TYPE:
            raise refusal(place, f"the function '{name}'")
        try:
            return _BY_TYPE[node.getType()](*args)
        except TypeError:
            raise place.error(f"'{name}' cannot take {len(args)} arguments.") from None

    def _apply(self, name: str, args: list[Expr], place: Place, depth: int) -> Expr:
        function = self.definitions.get(name)
        if (
            function is None
            or function.getBody() is None
            or function.getNumArguments() != len(args)
        ):
            raise place.error(f"The file has no function '{name}' of {len(args)} arguments.")
        own = [function.getArgument(k).getName() for k in range(len(args))]

        def argument(word: str) -> Expr:
            if word not in own:
                raise place.error(f"The function '{name}' uses '{word}', which it is not given.")
            return Name(f"@{own.index(word)}")

        if name not in self.bodies:
            self.bodies[name] = self.read(function.getBody(), argument, place, depth + 1)
        given = ex.substituter({f"@{k}": arg for k, arg in enumerate(args)})
        return ex.rewriter(_without_ones)(given(self.bodies[name]))


def _without_ones(node: Expr) -> Expr:
    if isinstance(node, Call) and node.function in ("*", "/") and ONE in node.args:
        return ex.fraction(*ex.factors(node))
    return node
