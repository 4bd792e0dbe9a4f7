"""Lines of the language, without groups or stages, as SBML level 3 version 2."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from xml.sax.saxutils import escape

from kermack.language.equations.pairing import flow_name
from kermack.language.sbml.document import ANNOTATION, Element, libsbml
from kermack.language.sbml.formulas import FormulaWriter
from kermack.language.structure import compartments_of, write_out
from kermack.language.syntax import expression as ex
from kermack.language.syntax.derivative import minus
from kermack.language.syntax.evaluation import evaluate
from kermack.language.syntax.expression import TIME, Call, Expr, Name, Number
from kermack.language.syntax.rewording import unused_name
from kermack.language.syntax.showing import GREEK, statement_line
from kermack.language.syntax.statements import Declaration, Definition, Flow, Prior, Statement
from kermack.units import DAYS_IN, SECONDS_IN_A_DAY

_EMPTYING = 1e6  # the rate a person at which a flow of a fixed amount takes the last of them


def as_sbml(lines: Sequence[Statement], title: str, unit: str, remarks: Sequence[str]) -> str:
    document = libsbml.SBMLDocument(3, 2)
    writer = _Writer(document.createModel(), lines)
    writer.describe(title, unit, remarks)
    writer.write()
    return str(libsbml.writeSBMLToString(document))


def _in_ascii(name: str) -> str:
    spelled = unicodedata.normalize("NFKD", "".join(GREEK.get(c, c) for c in name))
    plain = re.sub(r"[^A-Za-z0-9_]", "", spelled)
    return plain if plain[:1].isalpha() or plain[:1] == "_" else f"x{plain}"


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


class _Writer:
    def __init__(self, model: Element, lines: Sequence[Statement]) -> None:
        self.model, self.lines = model, lines
        self.flows = [item for item in lines if isinstance(item, Flow)]
        self.definitions = {item.name: item for item in lines if isinstance(item, Definition)}
        self.species = compartments_of(self.flows)
        exprs = (e for item in lines if isinstance(item, Flow | Definition) for e in item.exprs)
        self.mentioned = list(dict.fromkeys(node.name for node in ex.mentions(*exprs)))
        names = [*self.species, *self.definitions, *self.mentioned, *(f.name for f in self.flows)]
        self.taken = {name for name in names if name and name.isascii()}
        self.ids = {name: name for name in self.taken}
        quantities = {n: one for n, one in self.definitions.items() if n not in self.species}
        self.inline = ex.substituter(write_out(quantities, {}))
        self.math = FormulaWriter(self.id_of)

    def id_of(self, name: str) -> str:
        if name not in self.ids:
            self.ids[name] = unused_name(_in_ascii(name), self.taken)
        return self.ids[name]

    def _new_id(self, wanted: str) -> str:
        name = unused_name(_in_ascii(wanted), self.taken)
        self.ids[name] = name
        return name

    def describe(self, title: str, unit: str, remarks: Sequence[str]) -> None:
        self.model.setName(_printable(title))
        definition = self.model.createUnitDefinition()
        definition.setId(unit)
        seconds = definition.createUnit()
        seconds.initDefaults()
        seconds.setKind(libsbml.UNIT_KIND_SECOND)
        seconds.setMultiplier(round(DAYS_IN[unit] * SECONDS_IN_A_DAY))
        self.model.setTimeUnits(unit)
        self.model.setSubstanceUnits("item")
        self.model.setExtentUnits("item")
        if remarks:
            text = escape(_printable(" ".join(remarks)))
            self.model.setNotes(f'<p xmlns="http://www.w3.org/1999/xhtml">{text}</p>')
        if others := [self._with_ids(i) for i in self.lines if isinstance(i, Declaration | Prior)]:
            text = escape("\n".join(map(statement_line, others)))
            self.model.setAnnotation(f'<lines xmlns="{ANNOTATION}">{text}</lines>')

    def _with_ids(self, item: Declaration | Prior) -> Statement:
        if isinstance(item, Prior):
            return replace(item, name=self.id_of(item.name))
        return replace(item, members=tuple(Name(self.id_of(one.name)) for one in item.members))

    def write(self) -> None:
        place = self.model.createCompartment()
        place.initDefaults()
        place.setId(self._new_id("population"))
        place.setSize(1)
        place.setUnits("dimensionless")
        for name in self.species:
            self._species(name, place.getId())
        for name in dict.fromkeys((*self.definitions, *self.mentioned)):
            if name not in (TIME, *self.species):
                self._quantity(name)
        timings: dict[tuple[Expr, Expr | None, bool], list[Flow]] = {}
        for flow in self.flows:
            if flow.when is None:
                self._reaction(flow)
            else:
                timings.setdefault(
                    (self._plain(flow.when), flow.period, flow.is_triggered), []
                ).append(flow)
        for together in timings.values():
            self._transfers(together)

    def _plain(self, time: Expr) -> Expr:
        """As a number where it is one, so that transfers at the same time are made as one."""
        full = self.inline(time)
        return time if full.names else Number(float(evaluate(full, {})))

    def _species(self, name: str, place: str) -> None:
        species = self.model.createSpecies()
        species.initDefaults()
        species.setId(self.id_of(name))
        species.setName(name)
        species.setCompartment(place)
        species.setHasOnlySubstanceUnits(True)
        if name in self.definitions:
            self._first_value(species, "InitialAmount", self.definitions[name].values[0])

    def _first_value(self, element: Element, attribute: str, value: Expr) -> None:
        if value.names:
            assignment = self.model.createInitialAssignment()
            assignment.setSymbol(element.getId())
            assignment.setMath(self.math.value(value))
        else:
            getattr(element, f"set{attribute}")(float(evaluate(value, {})))

    def _parameter(self, name: str, value: Expr | None, is_constant: bool) -> None:
        parameter = self.model.createParameter()
        parameter.setId(self.id_of(name))
        parameter.setConstant(is_constant)
        if value is not None:
            self._first_value(parameter, "Value", value)

    def _rule(self, name: str, formula: Element) -> None:
        self._parameter(name, None, is_constant=False)
        rule = self.model.createAssignmentRule()
        rule.setVariable(self.id_of(name))
        rule.setMath(formula)

    def _quantity(self, name: str) -> None:
        item = self.definitions.get(name)
        if item is None or not (item.times or item.values[0].names):
            self._parameter(name, item.values[0] if item else None, is_constant=True)
        elif not item.times:
            self._rule(name, self.math.value(item.values[0]))
        elif item.is_triggered:
            self._triggered(item)
        else:
            clock = ex.remainder(Name(TIME), item.period) if item.period else Name(TIME)
            before: list[Expr] = [Call("<", (clock, time)) for time in item.times]
            self._rule(name, self.math.pieces(list(item.values), before))

    def _triggered(self, item: Definition) -> None:
        """Events say which piece holds, since a piece may itself vary."""
        piece = self._new_id(f"{item.name}_piece")
        self._parameter(piece, ex.ZERO, is_constant=False)
        before: list[Expr] = [
            Call("<", (Name(piece), Number(k + 1))) for k in range(len(item.times))
        ]
        self._rule(item.name, self.math.pieces(list(item.values), before))
        for k, condition in enumerate(item.times):
            may_at_start = k == 0 or not self.inline(condition).names & set(self.species)
            self._event(condition, {piece: Number(k + 1)}, may_at_start)

    def _event(self, condition: Expr, values: Mapping[str, Expr], may_at_start: bool) -> None:
        event = self.model.createEvent()
        event.setUseValuesFromTriggerTime(False)
        trigger = event.createTrigger()
        trigger.setInitialValue(not may_at_start)
        trigger.setPersistent(True)
        trigger.setMath(self.math.condition(condition))
        for name, value in values.items():
            assignment = event.createEventAssignment()
            assignment.setVariable(self.id_of(name))
            assignment.setMath(self.math.value(value))

    def _reaction(self, flow: Flow) -> None:
        reaction = self.model.createReaction()
        name = flow.name or self._new_id(flow_name(flow.source, flow.target))
        reaction.setId(self.id_of(name))
        reaction.setReversible(False)
        for end, create in ((flow.source, "createReactant"), (flow.target, "createProduct")):
            if end:
                reference = getattr(reaction, create)()
                reference.setSpecies(self.id_of(end))
                reference.setStoichiometry(1)
                reference.setConstant(True)
        rate = flow.rate
        if flow.rewritten(self.inline).may_overdraw:
            rate = Call("min", (rate, ex.product(Number(_EMPTYING), Name(str(flow.source)))))
        for other in sorted(rate.names.intersection(self.species) - {flow.source, flow.target}):
            reaction.createModifier().setSpecies(self.id_of(other))
        reaction.createKineticLaw().setMath(self.math.value(rate))

    def _transfers(self, flows: list[Flow]) -> None:
        """Those that ask for more than their source holds share it, as in a run."""
        values: dict[str, Expr] = {}
        for flow in flows:
            amount = flow.rate
            if flow.source:
                size, asked = Name(flow.source), [f.rate for f in flows if f.source == flow.source]
                held = Call("/", (size, Call("max", (size, ex.total(asked), Number(1e-300)))))
                amount = (
                    Call("min", (amount, size)) if len(asked) == 1 else ex.product(amount, held)
                )
                values[flow.source] = minus(values.get(flow.source, size), amount)
            if flow.target:
                values[flow.target] = ex.total([values.get(flow.target, Name(flow.target)), amount])
        when, period = flows[0].when, flows[0].period
        assert when is not None
        if period:
            due = self._new_id("next_transfer")
            self._parameter(due, when, is_constant=False)
            when, values[due] = Name(due), ex.total([Name(due), period])
        condition = when if flows[0].is_triggered else Call(">=", (Name(TIME), when))
        self._event(condition, values, may_at_start=True)
