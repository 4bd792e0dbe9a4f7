"""Events as schedules, triggers and transfers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from kermack.language.equations.pairing import Move
from kermack.language.equations.terms import Algebra, is_close, signed, summed
from kermack.language.sbml.document import Element, refusal
from kermack.language.sbml.mathml import call
from kermack.language.sbml.start import Start
from kermack.language.sbml.symbols import assignments
from kermack.language.structure import write_out
from kermack.language.syntax import expression as ex
from kermack.language.syntax.derivative import minus
from kermack.language.syntax.expression import TIME, ZERO, Call, Expr, Name
from kermack.language.syntax.place import Place
from kermack.language.syntax.statements import Definition, Flow

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


@dataclass(frozen=True)
class Event:
    """It sets `values` at a `time`, and again after each `period`, or else on its `condition`."""

    condition: Expr
    values: Mapping[str, Expr]
    place: Place
    may_at_start: bool
    time: Expr | None = None
    period: Expr | None = None


def events_of(start: Start, needed: set[str]) -> list[Event]:
    """Those that can happen and set something `needed`, the timed ones in order."""
    listed = start.symbols.model.getListOfEvents()
    events = [_event(one, start, needed) for one in listed if _has_trigger(one)]
    timed = [found for one in events if one.values and (found := _timed(one, start, events))]
    timed.sort(key=lambda one: math.inf if one.time is None else start.value(one.time))
    for one, other in itertools.combinations(timed, 2):
        if _coincide(one, other, start) and _interfere(one, other):
            raise refusal(other.place, "events that change the same thing at the same time")
    return timed


def _has_trigger(event: Element) -> bool:
    return bool(event.isSetTrigger() and event.getTrigger().isSetMath())


def _event(event: Element, start: Start, needed: set[str]) -> Event:
    """With the rules that vary written out, so that it shows all that it depends on."""
    symbols, trigger = start.symbols, event.getTrigger()
    plain = {n: one for n, one in start.quantities.items() if n in start.varying and not one.times}
    inline = ex.substituter(write_out(plain, {}))
    values = {
        name: inline(symbols.amount(one.getVariable(), one))
        for one in assignments(event)
        if (name := symbols.names[one.getVariable()]) in needed
    }
    may_at_start = trigger.getLevel() == 3 and not trigger.getInitialValue()
    return Event(inline(symbols.read(trigger)), values, symbols.place(event), may_at_start)


def _bounds(condition: Expr) -> list[tuple[str, Expr]] | None:
    """The comparisons with t that must all hold, if that is all that it is."""
    if isinstance(condition, Call) and condition.function == "and":
        left, right = map(_bounds, condition.args)
        return left + right if left and right else None
    if isinstance(condition, Call) and condition.function in _MIRRORED:
        if condition.args[0] == Name(TIME):
            return [(condition.function, condition.args[1])]
        if condition.args[1] == Name(TIME):
            return [(_MIRRORED[condition.function], condition.args[0])]
    return None


def _timed(event: Event, start: Start, events: Sequence[Event]) -> Event | None:
    """With its time, if it has one. None if that has passed."""
    bounds = _bounds(event.condition) or []
    after = [(sign, time) for sign, time in bounds if sign[0] == ">"]
    if len(bounds) == len(after) == 1 and (found := _repeating(event, after[0][1], start, events)):
        return found
    if len(after) != 1 or not all(start.is_constant(time) for _, time in bounds):
        return event
    ((sign, time),) = after
    when = start.value(time)
    has_begun = when < 0 or (when == 0 and sign == ">=")
    for own, end in bounds:
        is_instant = (sign, own) == (">=", "<=")
        left = start.value(end) - max(when, 0)
        if own[0] == "<" and (left < 0 or (left == 0 and not is_instant)):
            return None
    if has_begun and not event.may_at_start:
        return None
    return replace(event, time=ZERO if when < 0 else time)


def _repeating(event: Event, due: Expr, start: Start, events: Sequence[Event]) -> Event | None:
    """SBML repeats by a parameter that holds the next time, and that the event moves on."""
    if not isinstance(due, Name) or due.name not in event.values.keys() & start.switched:
        return None
    values, first = dict(event.values), start.symbols.first_values.get(due.name)
    period = summed(_change(due.name, values.pop(due.name)))
    others = [
        e for one in events if one is not event for e in (one.condition, *map(Name, one.values))
    ]
    formulas = [e for item in start.quantities.values() for e in item.exprs]
    formulas += [rate for rate in start.symbols.rates.values() if rate]
    is_private = due.name not in ex.total([*values.values(), *others, *formulas]).names
    if not (first and is_private and start.is_constant(period) and values.keys() <= start.states):
        return None
    time = start.constant(first.values[0])
    if start.value(time) > 0 or (start.value(time) == 0 and event.may_at_start):
        return replace(event, values=values, time=time, period=period)
    return None


def _coincide(one: Event, other: Event, start: Start) -> bool:
    if one.time is None or other.time is None:
        return one.condition == other.condition
    return start.value(one.time) == start.value(other.time)


def _interfere(one: Event, other: Event) -> bool:
    """SBML leaves open which comes first."""
    pairs = ((one, other), (other, one))
    reads = any(a.values.keys() & ex.total(b.values.values()).names for a, b in pairs)
    return reads or bool(one.values.keys() & other.values.keys())


class Changes:
    """The lines that do what the events do."""

    def __init__(self, start: Start, events: Sequence[Event]) -> None:
        self.start = start
        self.pieces: dict[str, list[tuple[Event, Expr]]] = {}
        self.transfers: list[Flow] = []
        self.false_at_start: list[Expr] = [
            call("<=", one.time, ZERO)
            for one in events
            if one.time and one.time.names and not one.may_at_start and start.value(one.time) > 0
        ]
        self.triggered = {name for one in events if one.time is None for name in one.values}
        for event in events:
            values = {name: self._just_before(event, new) for name, new in event.values.items()}
            self._move(event, {n: new for n, new in values.items() if n in start.states})
            for name in sorted(values.keys() - start.states):
                if not start.is_constant(values[name]):
                    raise refusal(event.place, f"an event that sets '{name}' from what varies")
                self.pieces.setdefault(name, []).append((event, values[name]))

    def _first(self, name: str) -> Expr:
        return self.start.constant(Name(name))

    def _just_before(self, event: Event, value: Expr) -> Expr:
        if event.time is None or event.period:
            if value.names & event.values.keys() & self.start.switched:
                raise refusal(event.place, "an event that builds on the value that it sets")
            return value
        known = value.names & self.start.switched - self.triggered
        now = {n: self.pieces[n][-1][1] if n in self.pieces else self._first(n) for n in known}
        return ex.substituter(now | {TIME: event.time})(value)

    def _move(self, event: Event, values: Mapping[str, Expr]) -> None:
        if values and event.time is None:
            self._check_start(event, would=True)
        when, is_triggered = event.time or event.condition, event.time is None
        self.transfers += [
            Flow(None, *move, when, event.place, period=event.period, is_triggered=is_triggered)
            for move in _moves(values, Algebra(self.start.states, {}, {}))
        ]

    def _check_start(self, event: Event, would: bool) -> None:
        """`would` says whether the language acts on a condition that is true at the start."""
        if would == event.may_at_start:
            return
        self.false_at_start.append(event.condition)
        if self.start.value(event.condition) > 0:
            raise refusal(event.place, "this event, whose trigger is already true at the start,")

    def definition(self, name: str) -> Definition:
        events, values = zip(*self.pieces[name], strict=True)
        first, place = self._first(name), events[0].place
        if name not in self.triggered:
            return Definition(name, (first, *values), tuple(one.time for one in events), place)
        for k, event in enumerate(events):
            if event.time is None:
                self._check_start(event, k == 0 or not event.condition.names & self.start.states)
        conditions = (call(">=", Name(TIME), e.time) if e.time else e.condition for e in events)
        return Definition(name, (first, *values), tuple(conditions), place, is_triggered=True)


def _change(name: str, value: Expr) -> list[tuple[int, Expr]]:
    """The terms by which `value` differs from `name`."""
    terms = list(signed(value))
    if (1, Name(name)) in terms:
        terms.remove((1, Name(name)))
        return terms
    return [*terms, (-1, Name(name))]


def _moves(values: Mapping[str, Expr], algebra: Algebra) -> Iterator[Move]:
    """Gains that make up another's loss are its people. Any other change is in or out."""
    changes = {name: _change(name, value) for name, value in values.items()}
    gains = [(n, term) for n, own in changes.items() for sign, term in own if sign > 0]
    gains = [(n, term) for n, term in gains if (-1, Name(n)) not in changes[n]]
    for source, own in changes.items():
        lost = [[term] for term in own if term[0] < 0]
        for terms in (*lost, own):
            wanted = -algebra.sampled(summed(terms))
            equal = (g for g in gains if g[0] != source and is_close(algebra.sampled(g[1]), wanted))
            if terms and (gain := next(equal, None)):
                yield Move(source, *gain)
                gains.remove(gain)
                changes[gain[0]].remove((1, gain[1]))
                own[:] = [term for term in own if term not in terms]
    for name, own in changes.items():
        yield from _in_or_out(name, own)


def _in_or_out(name: str, terms: list[tuple[int, Expr]]) -> Iterator[Move]:
    size = Name(name)
    if (-1, size) in terms and len(terms) > 1:  # it is set to a value
        value = summed([term for term in terms if term != (-1, size)])
        yield Move(name, None, minus(size, call("min", size, value)))
        yield Move(None, name, minus(call("max", size, value), size))
    else:
        yield from (Move(None, name, x) if sign > 0 else Move(name, None, x) for sign, x in terms)
