"""The system that is solved: a structure with each staged compartment as a chain of states."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from kermack.errors import InputError
from kermack.language.structure import Structure
from kermack.language.syntax import expression as ex
from kermack.language.syntax.expression import TIME, Call, Expr, Name, Number
from kermack.language.syntax.statements import Flow

MOST_STATES = 20_000  # compartments times stages times groups


@dataclass(frozen=True, eq=False)
class System:
    structure: Structure
    chains: Mapping[str, tuple[str, ...]]  # each compartment's states; the first has its name
    flows: tuple[Flow, ...]
    origins: tuple[int | None, ...]  # each flow's position in the structure; None between stages

    @cached_property
    def states(self) -> tuple[str, ...]:
        return self.states_of(self.chains)

    def states_of(self, compartments: Iterable[str]) -> tuple[str, ...]:
        return tuple(state for name in compartments for state in self.chains[name])

    def flows_of(self, positions: Iterable[int]) -> list[int]:
        wanted = set(positions)
        return [k for k, origin in enumerate(self.origins) if origin in wanted]

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """What the compiled rates read besides states and time, hidden names included."""
        used = (node.name for node in ex.mentions(*(flow.rate for flow in self.flows)))
        slots = (schedule.slot for schedule in self.structure.schedules)
        times = (when_slot(k) for k, flow in enumerate(self.flows) if flow.when is not None)
        known = {TIME, *self.states}
        return tuple(name for name in dict.fromkeys((*used, *slots, *times)) if name not in known)

    @cached_property
    def follows_time(self) -> bool:
        return any(TIME in flow.rate.names for flow in self.flows if flow.when is None)

    @cached_property
    def draining(self) -> tuple[int, ...]:
        """The flows whose rate would go on with an empty source."""
        return tuple(
            k
            for k, flow in enumerate(self.flows)
            if flow.source and flow.when is None and not ex.vanishes(flow.rate, [flow.source])
        )


def when_slot(position: int) -> str:
    """The hidden parameter that holds the time of a transfer."""
    return f"@when {position}"


@lru_cache(maxsize=256)
def lower(structure: Structure) -> System:
    chains = {
        name: (name, *(f"{name}.{k}" for k in range(2, structure.stages.get(name, 1) + 1)))
        for name in structure.compartments
    }
    size = sum(map(len, chains.values())) * structure.width
    if size > MOST_STATES:
        raise InputError(
            f"Compartments times stages times groups is limited to {MOST_STATES:,}, and this "
            f"model has {size:,}. Use fewer stages or groups."
        )
    sums = {name: ex.total(map(Name, chain)) for name, chain in chains.items() if len(chain) > 1}
    whole, guarded = ex.substituter(sums), ex.rewriter(_guard_roots(set(chains)))
    flows: list[tuple[Flow, int | None]] = []
    exits: dict[str, list[Flow]] = {name: [] for name in sums}
    for position, flow in enumerate(structure.flows):
        rate = guarded(flow.rate)
        if flow.source not in sums:
            flows.append((replace(flow, rate=whole(rate)), position))
            continue
        if flow.when is None and flow.source not in rate.names:
            raise flow.place.error(
                f"{flow.source} has stages, which shape each person's stay, so its exits must slow "
                f"as it empties. Limit this rate, as in min(..., {flow.source})."
            )
        each = replace(flow, rate=whole(ex.divided(rate, flow.source)))  # for one person
        chain = chains[flow.source]
        if flow.when is None:
            exits[flow.source].append(each)
            flows.append((_from_stage(each, chain[-1], len(chain)), position))
        else:
            flows += [(_from_stage(each, state, 1), position) for state in chain]
    for name, leaving in exits.items():
        chain, rate = chains[name], ex.total(flow.rate for flow in leaving)
        for here, there in itertools.pairwise(chain):
            onward = replace(leaving[0], name=None, target=there, rate=rate)
            flows.append((_from_stage(onward, here, len(chain)), None))
    return System(structure, chains, tuple(f for f, _ in flows), tuple(k for _, k in flows))


def _from_stage(each: Flow, state: str, speed: int) -> Flow:
    return replace(each, source=state, rate=ex.product(Number(speed), each.rate, Name(state)))


def _guard_roots(compartments: set[str]) -> ex.Rule:
    """Keeps a power of a compartment defined where a trial step dips just below zero."""

    def rule(node: Expr) -> Expr:
        if isinstance(node, Call) and node.function in ("^", "sqrt"):
            base, *exponent = node.args
            is_whole = any(isinstance(e, Number) and e.value.is_integer() for e in exponent)
            above, _ = ex.factors(base)
            if not is_whole and any(isinstance(f, Name) and f.name in compartments for f in above):
                return Call(node.function, (Call("max", (base, ex.ZERO)), *exponent))
        return node

    return rule
