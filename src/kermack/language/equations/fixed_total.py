"""N in equations is a fixed number unless they define it. In flows it is the living total."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

from kermack.language.equations.terms import algebra_of, is_close
from kermack.language.provenance import Translation
from kermack.language.structure import compartments_of, write_out
from kermack.language.syntax import expression as ex
from kermack.language.syntax.expression import Name
from kermack.language.syntax.rewording import reread, unused_name
from kermack.language.syntax.statements import Definition, Flow, Statement


def with_fixed_total(found: Translation, given: Collection[str]) -> Translation:
    """With N as a parameter of another name, wherever the two readings would differ."""
    statements = found.statements
    flows = [item for item in statements if isinstance(item, Flow)]
    compartments = compartments_of(flows)
    algebra = algebra_of(statements, compartments)
    in_rates = any("N" in algebra.inline(flow.rate).names for flow in flows)
    if not in_rates or "N" in compartments or _is_the_total(statements, flows):
        return found
    defined = {item.name for item in statements if item.name}
    name = unused_name("N_fixed", defined.union(compartments))
    renamed = [_renamed(item, name) for item in statements]
    if compartments[0] not in (*defined, *given):
        renamed.append(reread(Definition("N", (Name(name),), (), flows[0].place)))
    note = (
        f"The sizes do not always add up to N, which was taken as a fixed number and is called "
        f"{name}. If it is the present total, add 'N = {' + '.join(compartments)}' to the model."
    )
    return Translation(
        tuple(renamed), (*found.notes, note), replace(found.provenance, renamed={"N": name})
    )


def _is_the_total(statements: Sequence[Statement], flows: Sequence[Flow]) -> bool:
    """Whether people are conserved, and add up to N at the start. Tallies are no people."""
    compartments = compartments_of(flows)
    people = {flow.source for flow in flows} | {flow.target for flow in flows if flow.source}
    everybody = ex.total(Name(name) for name in compartments if name in people)
    algebra, with_total = algebra_of(statements, compartments), ex.substituter({"N": everybody})
    births = [flow.rate for flow in flows if not flow.source and flow.target in people]
    deaths = [flow.rate for flow in flows if not flow.target]
    born, dead = (
        algebra.sampled(with_total(algebra.inline(ex.total(r)))) for r in (births, deaths)
    )
    if not is_close(born, dead):
        return False
    values = {item.name: item for item in statements if isinstance(item, Definition)}
    if not {"N", *everybody.names} <= values.keys():
        return True
    at_start = ex.substituter(write_out(values, {}))
    return bool(
        is_close(algebra.sampled(at_start(everybody)), algebra.sampled(at_start(Name("N"))))
    )


def _renamed(item: Statement, name: str) -> Statement:
    rule = ex.substituter({"N": Name(name)})
    if isinstance(item, Flow) and not item.route:
        return reread(item.rewritten(rule))
    if isinstance(item, Definition) and (item.name == "N" or "N" in ex.total(item.exprs).names):
        own = name if item.name == "N" else item.name
        values, times = tuple(map(rule, item.values)), tuple(map(rule, item.times))
        return reread(replace(item, name=own, values=values, times=times))
    return item
