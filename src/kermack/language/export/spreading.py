"""Groups and stages, written out as compartments of their own."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kermack.language.model import Model
from kermack.language.structure import Schedule
from kermack.language.syntax import expression as ex
from kermack.language.syntax.evaluation import Values, evaluate
from kermack.language.syntax.expression import GROUP, Call, Expr, Name, Number, number
from kermack.language.syntax.place import Place
from kermack.language.syntax.rewording import unused_name
from kermack.language.syntax.statements import Declaration, Definition, Flow
from kermack.language.system import lower

MADE = Place("export", None, "")


def constant(value: object) -> Expr:
    """A number, or a list with one for each group."""
    entries = [number(float(one)) for one in np.ravel(np.asarray(value))]
    return entries[0] if len(entries) == 1 else Call("choose", (Name(GROUP), *entries))


class Spread:
    """The solver's own system, with a copy of each state, flow and list for every group."""

    def __init__(self, model: Model, values: list[Definition], sizes: Values | None) -> None:
        self.structure, self.system, self.sizes = model.structure, lower(model.structure), sizes
        self.groups = self.structure.groups
        self.labels = self.groups.labels if self.groups else ("",)
        self.values = {item.name: item for item in values}
        self.taken = {*self.values, *self.structure.mentions, *self.structure.quantities}
        self.taken |= {flow.name for flow in self.structure.flows if flow.name}
        self.copies: dict[tuple[object, int], str] = {}
        self.defined: list[Definition] = []
        self.rules = [self._rule(group) for group in range(len(self.labels))]
        schedules = (*self.structure.schedules, *self.system.triggers)
        self.schedules = {one.slot: one for one in schedules}
        self.flows = [
            (origin, flow)
            for k, origin in enumerate(self.system.origins)
            for flow in self._copies_of(k)
        ]

    def lines(self) -> list[Flow | Definition]:
        flows = [flow for _, flow in self.flows]
        sizes = list(self._sizes())
        lines: list[Flow | Definition] = [*flows, *self.defined, *sizes]
        exprs = (expr for item in lines for expr in item.exprs)
        used = ex.total(exprs).names - {item.name for item in sizes}
        return [*lines, *(v for n, v in self.values.items() if n in used)]

    def roles(self) -> Iterator[Declaration]:
        for item in self.structure.declarations:
            own = [one.name for one in item.members]
            if item.name == "new_infections":
                named = [k for k, flow in enumerate(self.structure.flows) if flow.name in own]
                names = [str(flow.name) for origin, flow in self.flows if origin in named]
            else:
                every = itertools.product(self.system.states_of(own), range(len(self.labels)))
                names = [self._state(*one) for one in every]
            yield replace(item, members=tuple(map(Name, names)))

    def _sizes(self) -> Iterator[Definition]:
        if self.sizes is None:
            given = (*self.structure.definitions, *self.values.values())
            yield from (one for one in given if one.name in ("N", *self.structure.compartments))
            return
        for state in self.system.states:
            each = np.broadcast_to(np.ravel(self.sizes.get(state, 0.0)), len(self.labels))
            for group, size in enumerate(each):
                yield Definition(self._state(state, group), (constant(size),), (), MADE)

    def _name(self, stem: str, group: int) -> str:
        label = re.sub(r"\W+", "_", self.labels[group].replace("+", "_plus")).strip("_")
        wanted = "_".join(filter(None, (stem.replace(".", "_"), label)))
        return unused_name(wanted if wanted.isidentifier() else f"{stem}_{group + 1}", self.taken)

    def _state(self, state: str, group: int) -> str:
        if not self.groups and state in self.structure.compartments:
            return state
        if (state, group) not in self.copies:
            self.copies[state, group] = self._name(state, group)
        return self.copies[state, group]

    def _copies_of(self, position: int) -> Iterator[Flow]:
        system, flow = self.system, self.system.flows[position]
        if position in system.arrivals or position in system.reversals:
            return
        if position in system.reversals.values() and isinstance(flow.rate, Call):
            flow = replace(flow, rate=flow.rate.args[0])  # with its negative part again
        route = flow.route and tuple(map(self.labels.index, flow.route))
        stem = flow.name or (f"{flow.source}_onward" if system.origins[position] is None else None)
        is_alone = not self.groups and system.origins.count(system.origins[position]) == 1
        for here, there in [route] if route else [(k, k) for k in range(len(self.labels))]:
            yield replace(
                flow.rewritten(self.rules[here]),
                name=flow.name if flow.name and is_alone else stem and self._name(stem, here),
                source=flow.source and self._state(flow.source, here),
                target=flow.target and self._state(flow.target, there),
                route=None,
            )

    def _rule(self, group: int) -> ex.Rule:
        done: dict[Expr, Expr] = {}

        def rule(node: Expr) -> Expr:
            if node not in done:
                done[node] = self._in_group(node, group)
            return done[node]

        return rule

    def _in_group(self, node: Expr, group: int) -> Expr:
        rule = self.rules[group]
        if isinstance(node, Number):
            return node
        if isinstance(node, Name):
            return self._of_name(node.name, group)
        first = node.args[0]
        if node.function == "pick" and isinstance(node.args[1], Number):
            return self.rules[int(node.args[1].value)](first)
        if node.function == "mix":
            return self._mixed(first, group)
        if node.function != "choose":
            return Call(node.function, tuple(map(rule, node.args)))
        if first.names == {GROUP}:
            index = int(evaluate(rule(first), {}))
            return rule(node.args[min(index + 1, len(node.args) - 1)])
        return self._schedule(node, group)

    def _of_name(self, name: str, group: int) -> Expr:
        if name == GROUP:
            return Number(group)
        if name in self.system.states:
            return Name(self._state(name, group))
        value = self.values.get(name)
        if value is None or GROUP not in value.values[0].names:
            return Name(name)
        return self._define(name, group, self.rules[group](value.values[0]))

    def _define(self, stem: str, group: int, value: Expr) -> Name:
        self.defined.append(Definition(self._name(stem, group), (value,), (), MADE))
        return Name(self.defined[-1].name)

    def _mixed(self, share: Expr, group: int) -> Expr:
        assert self.groups is not None
        terms = []
        for other, contacts in enumerate(self.groups.contacts[group]):
            if (share, other) not in self.copies:
                own = self._define("infectious_share", other, self.rules[other](share))
                self.copies[share, other] = own.name
            if contacts:
                terms.append(ex.product(constant(contacts), Name(self.copies[share, other])))
        return ex.total(terms)

    def _schedule(self, node: Call, group: int) -> Name:
        rule, first = self.rules[group], node.args[0]
        schedule = self.schedules.get(first.name) if isinstance(first, Name) else None
        schedule = schedule or self._repeat(first)
        is_first = not self.groups and all(one.name != schedule.name for one in self.defined)
        name = schedule.name if is_first else self._name(schedule.name, group)
        values, times = tuple(map(rule, node.args[1:])), tuple(map(rule, schedule.times))
        period, is_triggered = schedule.period, schedule in self.system.triggers
        self.defined.append(
            Definition(name, values, times, MADE, period and rule(period), is_triggered)
        )
        return Name(name)

    def _repeat(self, piece: Expr) -> Schedule:
        written = self.structure.quantities
        return next(
            one
            for one in self.structure.repeats
            if isinstance(whole := written[one.name], Call) and whole.args[0] == piece
        )
