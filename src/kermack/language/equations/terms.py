"""The terms of a right side: how they are multiplied out, and when two are the same."""

from __future__ import annotations

import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kermack.language.roles.probing import net_count
from kermack.language.structure import write_out
from kermack.language.syntax import expression as ex
from kermack.language.syntax.evaluation import evaluate
from kermack.language.syntax.expression import Call, Expr, Name, Number
from kermack.language.syntax.statements import Definition, Statement

_SAMPLES = 6
_SAME_PARAMETERS = 3  # of the samples, which differ in the sizes alone
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Term:
    """A gain (`sign` 1) or loss of a compartment. `whole` is the term that it was a part of."""

    compartment: str
    sign: int
    rate: Expr
    whole: Term | None = None


def signed(expr: Expr, sign: int = 1) -> Iterator[tuple[int, Expr]]:
    """The terms of a sum, each without the minus signs of its factors."""
    above, below = ex.factors(expr)
    for k, factor in enumerate(above):
        if isinstance(factor, Call) and factor.function == "neg":
            above[k] = factor.args[0]
            yield from signed(ex.fraction(above, below), -sign)
            return
    if isinstance(expr, Call) and expr.function == "+":
        for arg in expr.args:
            yield from signed(arg, sign)
    elif ex.ZERO not in above:
        yield sign, expr


def summed(terms: Sequence[tuple[int, Expr]]) -> Expr:
    return ex.total(rate if sign > 0 else Call("neg", (rate,)) for sign, rate in terms)


def is_close(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.asarray(np.all(np.abs(one - other) <= _ROUNDING * np.abs(other), axis=-1))


@dataclass(frozen=True)
class Algebra:
    """Rates are compared at random values (Schwartz 1980, J. ACM 27, 701).

    That is sound for sums, products and quotients. Any other function is a symbol of its own.
    """

    compartments: Collection[str]
    quantities: Mapping[str, Expr]  # as they are written
    written_out: Mapping[str, Expr]
    _symbols: dict[Expr, Name] = field(default_factory=dict)
    _sampled: dict[Expr, np.ndarray] = field(default_factory=dict)

    @cached_property
    def inline(self) -> ex.Rule:
        return ex.substituter(self.written_out)

    def sizes_in(self, rate: Expr) -> frozenset[str]:
        """The compartments that it has, other than in a total."""
        above, _ = ex.factors(self.inline(rate))
        parts = (part for part in above if not self._is_everybody(part))
        return frozenset().union(*(part.names for part in parts)) & frozenset(self.compartments)

    def _is_everybody(self, part: Expr) -> bool:
        return part == self.written_out.get("N")

    def sampled(self, rate: Expr) -> np.ndarray:
        if rate not in self._sampled:
            plain = ex.rewriter(self._as_symbol)(self.inline(rate))
            values = {name: self._typical(name) for name in plain.names}
            self._sampled[rate] = evaluate(plain, values) * np.ones(_SAMPLES)
        return self._sampled[rate]

    def _as_symbol(self, node: Expr) -> Expr:
        if not isinstance(node, Call) or node.function in ("+", "*", "/", "neg"):
            return node
        power = node.args[-1]
        if node.function == "^" and isinstance(power, Number) and power.value in (2, 3):
            return node
        mark = "~" if any(map(self._is_size, node.names)) else "@"
        return self._symbols.setdefault(node, Name(f"{mark}{len(self._symbols)}"))

    def _is_size(self, name: str) -> bool:
        return name in self.compartments or name == "N" or name[0] == "~"

    def _typical(self, name: str) -> np.ndarray:
        values = np.random.default_rng(zlib.crc32(name.encode())).uniform(0.15, 0.45, _SAMPLES)
        if not self._is_size(name):
            values[:_SAME_PARAMETERS] = values[0]
        return values

    def is_proportional(self, one: Expr, other: Expr) -> bool:
        with np.errstate(all="ignore"):
            ratio = (self.sampled(one) / self.sampled(other))[:_SAME_PARAMETERS]
        return bool(ratio[0] != 0 and np.isfinite(ratio).all() and is_close(ratio, ratio[0]))

    def parts_of(self, term: Term, with_names: bool) -> list[Term]:
        """With its first sum multiplied out. A share such as 1 - p and a total stay whole."""
        above, below = ex.factors(term.rate)
        for k, factor in enumerate(above):
            if with_names and isinstance(factor, Name) and factor.name in self.quantities:
                factor = self.quantities[factor.name]
            elif not (isinstance(factor, Call) and factor.function == "+"):
                continue
            if not self._stays_whole(factor, term.compartment):
                rates = ((sign, _in_place(above, below, k, part)) for sign, part in signed(factor))
                return [Term(term.compartment, term.sign * s, rate, term) for s, rate in rates]
        return []

    def _stays_whole(self, factor: Expr, own: str) -> bool:
        full = self.inline(factor)
        counts = net_count(full) or {}
        if len(counts) > 1 and own in counts and set(counts.values()) == {1}:
            return counts.keys() <= set(self.compartments)
        terms = list(signed(factor))
        is_share = (1, ex.ONE) in terms and any(sign < 0 for sign, _ in terms)
        return is_share and not any(map(self._is_size, full.names))


def _in_place(above: list[Expr], below: list[Expr], k: int, part: Expr) -> Expr:
    upper, lower = ex.factors(part)
    return ex.fraction([*above[:k], *upper, *above[k + 1 :]], [*lower, *below])


def algebra_of(statements: Iterable[Statement], compartments: Collection[str]) -> Algebra:
    """A schedule stays a symbol. So does a name with a number, since a setting may change it."""
    quantities = {
        item.name: item
        for item in statements
        if isinstance(item, Definition) and item.name not in compartments
        if not item.times and item.values[0].names
    }
    if "N" in quantities and not write_out(quantities, {})["N"].names & set(compartments):
        del quantities["N"]
    as_written = {name: item.values[0] for name, item in quantities.items()}
    return Algebra(compartments, as_written, write_out(quantities, {}))
