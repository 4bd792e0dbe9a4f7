"""The expression tree, and what can be told from its shape alone."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from kermack.language.syntax.place import Place


@dataclass(frozen=True)
class Number:
    value: float

    names = frozenset[str]()
    size = depth = 1


@dataclass(frozen=True)
class Name:
    """A compartment, parameter, quantity or date."""

    name: str
    place: Place | None = field(default=None, compare=False, repr=False)

    size = depth = 1

    @property
    def names(self) -> frozenset[str]:
        return frozenset((self.name,))


@dataclass(frozen=True)
class Call:
    """An operator or function applied to its arguments.

    `+` takes any number of terms, and a difference is a sum with `neg`. Three functions are not in
    the language: `choose(k, a, b, ...)` is its k-th choice, counted from 0, `mix(x)` is the contact
    matrix times x, and `pick(x, k)` is x as it is in group k.
    """

    function: str
    args: tuple[Expr, ...]
    names: frozenset[str] = field(init=False, compare=False, repr=False)
    size: int = field(init=False, compare=False, repr=False)
    depth: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", frozenset().union(*(arg.names for arg in self.args)))
        object.__setattr__(self, "size", 1 + sum(arg.size for arg in self.args))
        object.__setattr__(self, "depth", 1 + max(arg.depth for arg in self.args))


Expr = Number | Name | Call
Rule = Callable[[Expr], Expr]

ZERO = Number(0.0)
ONE = Number(1.0)
TIME = "t"
GROUP = "@group"  # the index of the group, which picks an entry of a list

CONDITIONS = ("<", "<=", ">", ">=", "and", "or")  # each is 1 or 0

_ZERO_AT_ZERO = frozenset(
    ["neg", "sqrt", "abs", "sin", "tan", "asin", "atan", "sinh", "tanh", "floor", "ceil", "mix"]
)


def is_date(name: str) -> bool:
    return name[0].isdigit()


def label_name(label: str) -> str:
    """The hidden name of a group's position."""
    return f"@[{label}]"


def number(value: float) -> Expr:
    """As the parser would give it, with any sign apart."""
    return Call("neg", (Number(-value),)) if value < 0 else Number(value + 0.0)


def remainder(value: Expr, period: Expr) -> Call:
    turns = Call("floor", (Call("/", (value, period)),))
    return Call("+", (value, Call("neg", (Call("*", (period, turns)),))))


def total(terms: Iterable[Expr]) -> Expr:
    args = tuple(terms)
    return Call("+", args) if len(args) > 1 else args[0] if args else ZERO


def product(*factors: Expr) -> Expr:
    result: Expr = ONE
    for factor in factors:
        if factor != ONE:
            result = factor if result == ONE else Call("*", (result, factor))
    return result


def walk(*roots: Expr) -> Iterator[Expr]:
    """Every node once, parents first and from left to right."""
    seen: set[int] = set()
    pending = list(reversed(roots))
    while pending:
        node = pending.pop()
        if id(node) not in seen:
            seen.add(id(node))
            yield node
            if isinstance(node, Call):
                pending.extend(reversed(node.args))


def mentions(*roots: Expr) -> Iterator[Name]:
    return (node for node in walk(*roots) if isinstance(node, Name))


def rewriter(rule: Rule) -> Rule:
    """A function that applies `rule` from the leaves up, and keeps shared nodes shared."""
    done: dict[int, tuple[Expr, Expr]] = {}

    def visit(node: Expr) -> Expr:
        if id(node) not in done:
            new = node
            if isinstance(node, Call):
                args = tuple(visit(arg) for arg in node.args)
                if any(a is not b for a, b in zip(args, node.args, strict=True)):
                    new = Call(node.function, args)
            done[id(node)] = (node, rule(new))  # holding the node keeps its id from being reused
        return done[id(node)][1]

    return visit


def substituter(values: Mapping[str, Expr]) -> Rule:
    return rewriter(lambda node: values.get(node.name, node) if isinstance(node, Name) else node)


def factors(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors above and below the line when `expr` is written as one fraction."""
    if isinstance(expr, Call) and expr.function in ("*", "/"):
        (above, below), (upper, lower) = factors(expr.args[0]), factors(expr.args[1])
        if expr.function == "/":
            upper, lower = lower, upper
        return above + upper, below + lower
    return [expr], []


def fraction(above: Iterable[Expr], below: Iterable[Expr]) -> Expr:
    top, bottom = product(*above), product(*below)
    return top if bottom == ONE else Call("/", (top, bottom))


def divided(expr: Expr, name: str) -> Expr:
    """`expr / name`, cancelled where the name is a factor."""
    above, below = factors(expr)
    if Name(name) in above:
        above.remove(Name(name))
        return fraction(above, below)
    return Call("/", (expr, Name(name)))


def vanishes(expr: Expr, zeros: Iterable[str]) -> bool:
    """Whether `expr` is surely 0 once these names are, all others being positive."""
    return rewriter(_fold_zero)(substituter(dict.fromkeys(zeros, ZERO))(expr)) == ZERO


def _fold_zero(node: Expr) -> Expr:
    if not isinstance(node, Call):
        return node
    function, args = node.function, node.args
    if function in ("*", "min") and ZERO in args:
        return ZERO
    if args[0] == ZERO and (function in _ZERO_AT_ZERO or function in ("/", "^", "pick")):
        return ZERO
    if args[0] == ZERO and function in ("exp", "cos", "cosh"):
        return ONE
    if function == "neg" and isinstance(args[0], Number):
        return Number(-args[0].value)
    if function == "log" and args[0] == ONE:
        return ZERO
    if function == "+" and all(isinstance(arg, Number) for arg in args):
        return Number(sum(arg.value for arg in args if isinstance(arg, Number)))
    choices = {"max": args, "choose": args[1:], "if": args[1:]}.get(function)
    return ZERO if choices and all(choice == ZERO for choice in choices) else node


def is_switch(node: Expr) -> bool:
    """Whether it is a function that jumps."""
    return isinstance(node, Call) and node.function in (*CONDITIONS, "floor", "ceil")


def complemented(*roots: Expr) -> set[str]:
    """The names p that stand as 1 - p."""
    sums = (
        n for n in walk(*roots) if isinstance(n, Call) and n.function == "+" and n.args[0] == ONE
    )
    return {
        term.args[0].name
        for node in sums
        for term in node.args[1:]
        if isinstance(term, Call) and term.function == "neg" and isinstance(term.args[0], Name)
    }
