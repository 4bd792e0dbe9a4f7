"""What jumps in a model, as hidden parameters that a solver updates when it has stopped.

Within a step the ODE solver holds each comparison and floor at its last value, so the rates that it
sees are smooth. It stops wherever one of `Switches.updates` differs from its parameter.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from kermack.language.structure import Schedule
from kermack.language.syntax import expression as ex
from kermack.language.syntax.derivative import minus
from kermack.language.syntax.expression import ONE, TIME, ZERO, Call, Expr, Name, Number
from kermack.language.syntax.place import Place
from kermack.language.syntax.statements import Flow

NEXT = "@next"  # the next time that is known to bring a switch
NEVER = 1e300
_ROUNDING = 1e-12  # of a time


@dataclass(frozen=True)
class Switches:
    """`updates` has the new value of each parameter, and `first` its value before the start.

    The first `events` of them are the pieces of triggers, and whether a transfer is due.
    """

    updates: Mapping[str, Expr]
    first: Mapping[str, Expr]
    events: int
    held: Mapping[Expr, Name]  # what stands for each jump within a step
    places: Mapping[str, Place]


def when_slot(position: int) -> str:
    """The hidden parameter that holds the time of a transfer."""
    return f"@when {position}"


def due_slot(position: int) -> str:
    """The one that is 1 while a transfer that repeats or is triggered is due."""
    return f"@due {position}"


def is_timed(flow: Flow) -> bool:
    """Whether it is a transfer that is made once, at a time."""
    return flow.when is not None and not flow.is_triggered and flow.period is None


def switches_of(
    flows: Sequence[Flow], triggers: Sequence[Schedule], states: Collection[str]
) -> Switches:
    events: dict[str, Expr] = {}
    memory: dict[str, Expr] = {}
    first: dict[str, Expr] = {}
    places: dict[str, Place] = {}
    coming: list[Expr] = []

    def turns_true(condition: Expr, place: Place, may_at_start: bool) -> Expr:
        name = f"@was {len(memory)}"
        memory[name], first[name], places[name] = (
            Call(">", (condition, ZERO)),
            ZERO if may_at_start else ONE,
            place,
        )
        coming.extend(_times_in(condition, states))
        return Call(">", (memory[name], Name(name)))

    for trigger in triggers:
        piece: Expr = Name(trigger.slot)
        for k, condition in enumerate(trigger.times):
            at_start = k == 0 or not condition.names & set(states)
            piece = Call(
                "if", (turns_true(condition, trigger.place, at_start), Number(k + 1), piece)
            )
        events[trigger.slot], places[trigger.slot] = piece, trigger.place
    for k, flow in enumerate(flows):
        if flow.when and flow.is_triggered:
            events[due_slot(k)], places[due_slot(k)] = (
                turns_true(flow.when, flow.place, True),
                flow.place,
            )
        elif flow.when and flow.period:
            events[due_slot(k)] = due = Call(">=", (_later(Name(TIME)), Name(when_slot(k))))
            following = _repeat_from(
                ex.total([Name(when_slot(k)), ex.product(Number(0.5), flow.period)]),
                flow.when,
                flow.period,
            )
            memory[when_slot(k)] = Call("if", (due, following, Name(when_slot(k))))
            first[when_slot(k)], places[due_slot(k)] = (
                _repeat_from(Name(TIME), flow.when, flow.period),
                flow.place,
            )
            coming.append(memory[when_slot(k)])
    held: dict[Expr, Name] = {}
    for flow in (flow for flow in flows if flow.when is None):
        for node in ex.walk(flow.rate):
            if ex.is_switch(node) and node.names & {TIME, *states} and node not in held:
                held[node] = Name(f"@held {len(held)}")
                memory[held[node].name], places[held[node].name] = node, flow.place
    updates = events | memory
    if updates:
        updates[NEXT] = Call("min", (Number(NEVER), *coming))
    return Switches(updates, dict.fromkeys(updates, ZERO) | first, len(events), held, places)


def _later(time: Expr) -> Expr:
    return ex.total([time, ex.product(Number(_ROUNDING), Call("abs", (time,)))])


def _repeat_from(time: Expr, first: Expr, period: Expr) -> Expr:
    """The first of the repeats that is not before `time`."""
    passed = minus(Call("/", (minus(time, first), period)), Number(0.01 * _ROUNDING))
    return ex.total([first, ex.product(period, Call("max", (Call("ceil", (passed,)), ZERO)))])


def _times_in(condition: Expr, states: Collection[str]) -> Iterator[Expr]:
    """For each comparison of t with a time, that time while it is still to come."""
    for node in ex.walk(condition):
        if isinstance(node, Call) and node.function in ex.CONDITIONS and Name(TIME) in node.args:
            time = node.args[node.args[0] == Name(TIME)]
            if not time.names & {TIME, *states}:
                time = time if (node.function, node.args[0]) == (">=", Name(TIME)) else _later(time)
                yield Call("if", (Call("<", (Name(TIME), time)), time, Number(NEVER)))
