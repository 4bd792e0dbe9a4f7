"""Pairing each loss in a set of equations with the gains that match it."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from kermack.errors import listing
from kermack.language.equations.terms import Algebra, Term, is_close, signed
from kermack.language.syntax import expression as ex
from kermack.language.syntax.derivative import minus
from kermack.language.syntax.expression import Call, Expr, Name, Number
from kermack.language.syntax.showing import show

_MOST_TERMS = 4_000  # beyond which nothing more is multiplied out
_MOST_SHARES = 10  # among which a loss is split


class Move(NamedTuple):
    source: str | None
    target: str | None
    rate: Expr


def flow_name(source: str | None, target: str | None) -> str:
    if source and target:
        return f"{source}_to_{target}"
    return f"into_{target}" if target else f"out_of_{source}"


class Pairing:
    """Terms are matched as they are written, and multiplied out only as far as is needed.

    Whatever is paired, the `moves` add up to the equations. Nobody moves into those `apart`.
    """

    def __init__(
        self, sides: Mapping[str, Expr], algebra: Algebra, apart: Collection[str] = ()
    ) -> None:
        self.algebra, self.apart = algebra, apart
        self.used = set().union(*(algebra.inline(side).names for side in sides.values()))
        self.complemented = set(_complemented(*map(algebra.inline, sides.values())))
        self.open = [Term(name, *term) for name, side in sides.items() for term in signed(side)]
        self.touched: set[Term] = set()  # those of which some part is paired
        self.moves: list[Move] = []
        self.choices: list[str] = []
        self._match()
        while self._multiply_out():
            self._match()
        self._gather_refunds()
        self._match()
        self._match(any_source=True)
        self._take_shares()
        self.left = self._left_over()
        for term in self.left:
            own = term.compartment
            self.moves.append(
                Move(None, own, term.rate) if term.sign > 0 else Move(own, None, term.rate)
            )

    def _losses(self, any_source: bool = False) -> list[Term]:
        """First those that stop when their compartment is empty."""
        return [t for t in self.open if t.sign < 0 and (any_source or self._is_per_person(t))]

    def _is_per_person(self, term: Term) -> bool:
        return ex.vanishes(self.algebra.inline(term.rate), [term.compartment])

    def _gains(self, loss: Term) -> list[Term]:
        """Those that may take it. A compartment that no rate has may be a tally, and comes last."""
        barred = (loss.compartment, *self.apart)
        gains = (term for term in self.open if term.sign > 0 and term.compartment not in barred)
        return sorted(gains, key=lambda term: term.compartment not in self.used)

    def _alike(self, loss: Term) -> list[Term]:
        sizes = self.algebra.sizes_in(loss.rate)
        gains = (gain for gain in self._gains(loss) if self.algebra.sizes_in(gain.rate) == sizes)
        return [gain for gain in gains if self.algebra.is_proportional(gain.rate, loss.rate)]

    def _match(self, any_source: bool = False) -> None:
        for loss in self._losses(any_source):
            gains, wanted = self._gains(loss), self.algebra.sampled(loss.rate)
            values = np.reshape([self.algebra.sampled(g.rate) for g in gains], (-1, len(wanted)))
            if equal := list(itertools.compress(gains, is_close(values, wanted))):
                self._note_choice(loss, equal)
                self._pair(loss, equal[:1])
        for loss in self._losses(any_source):
            if shares := self._shares_of(loss):
                self._pair(loss, shares)

    def _shares_of(self, loss: Term) -> list[Term]:
        """The gains that add up to it."""
        alike, wanted = self._alike(loss)[:_MOST_SHARES], self.algebra.sampled(loss.rate)
        for count in range(2, len(alike) + 1):
            for chosen in itertools.combinations(alike, count):
                if is_close(np.sum([self.algebra.sampled(g.rate) for g in chosen], 0), wanted):
                    return list(chosen)
        return []

    def _note_choice(self, loss: Term, equal: list[Term]) -> None:
        first, *others = dict.fromkeys(gain.compartment for gain in equal)
        if others:
            self.choices.append(
                f"{show(loss.rate)} leaves {loss.compartment} and enters both {first} and "
                f"{listing(others)}. The people were taken to go to {first}. For the other "
                f"reading, add 'tally: {first}'."
            )

    def _pair(self, loss: Term, gains: list[Term]) -> None:
        self.moves += [Move(loss.compartment, gain.compartment, gain.rate) for gain in gains]
        self._close(loss, *gains)

    def _close(self, *terms: Term) -> None:
        for term in terms:
            self.open.remove(term)
            self.touched.update(_lineage(term))

    def _multiply_out(self) -> bool:
        """One step further: brackets before named quantities, and losses before gains."""
        for with_names, sign in itertools.product((False, True), (-1, 1)):
            parts = {t: self.algebra.parts_of(t, with_names) for t in self.open if t.sign == sign}
            if any(parts.values()) and len(self.open) < _MOST_TERMS:
                self.open = [part for term in self.open for part in parts.get(term) or [term]]
                return True
        return False

    def _gather_refunds(self) -> None:
        """In `dR/dt = gamma * I - p * gamma * I`, the second term only lessens the first."""
        for loss in self._losses(any_source=True):
            if self._is_per_person(loss) or not self.algebra.sizes_in(loss.rate):
                continue
            for k, move in enumerate(self.moves):
                is_inflow = move.target == loss.compartment
                if is_inflow and self.algebra.is_proportional(move.rate, loss.rate):
                    self.moves[k] = move._replace(rate=minus(move.rate, loss.rate))
                    self._close(loss)
                    self.open.append(Term(str(move.source), -1, loss.rate))
                    break

    def _take_shares(self) -> None:
        """A gain that is a share of a loss takes that, and the rest leaves the model."""
        for loss in self._losses():
            shares = [(gain, self._share(gain.rate, loss.rate)) for gain in self._alike(loss)]
            for gain, share in [pair for pair in shares if pair[1]][:1]:
                assert share is not None
                self._pair(loss, [gain])
                rest = ex.product(_complement(share), loss.rate)
                self.moves.append(Move(loss.compartment, None, rest))
                self.choices.append(
                    f"Of {show(loss.rate)}, only the share {show(share)} enters "
                    f"{gain.compartment}. The rest was taken to leave the model."
                )

    def _share(self, part: Expr, whole: Expr) -> Expr | None:
        """The factor between them, if it is sure to be between 0 and 1."""
        (above, below), (upper, lower) = ex.factors(part), ex.factors(whole)
        extra = list((Counter(above) - Counter(upper)).elements())
        if len(extra) != 1 or len(above) != len(upper) + 1 or Counter(below) != Counter(lower):
            return None
        (share,) = extra
        is_small = isinstance(share, Number) and share.value < 1
        is_share = share in self.complemented or _complement(share) in self.complemented
        return share if is_small or is_share else None

    def _left_over(self) -> list[Term]:
        """Births and deaths, as they were written unless that puts both in one term."""
        parts: dict[Term, list[Term]] = {}
        for term in self.open:
            whole = [one for one in _lineage(term) if one not in self.touched][-1]
            parts.setdefault(whole, []).append(term)
        found = []
        for whole, own in parts.items():
            is_linear = all(len(self._size_factors(term)) < 2 for term in own)
            found += own if is_linear and len({term.sign for term in own}) > 1 else [whole]
        return found

    def _size_factors(self, term: Term) -> list[Expr]:
        return [part for part in ex.factors(term.rate)[0] if self.algebra.sizes_in(part)]


def _lineage(term: Term | None) -> Iterator[Term]:
    while term:
        yield term
        term = term.whole


def _complement(share: Expr) -> Expr:
    terms = list(signed(share))
    if len(terms) == 2 and terms[0] == (1, ex.ONE) and terms[1][0] < 0:
        return terms[1][1]
    return minus(ex.ONE, share)


def _complemented(*sides: Expr) -> Iterator[Expr]:
    """The names p that stand as 1 - p."""
    for node in ex.walk(*sides):
        if isinstance(node, Call) and node.function == "+" and isinstance(_complement(node), Name):
            yield _complement(node)
