"""The system that is solved: a structure with each staged compartment as a chain of states."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

from kermack.errors import InputError
from kermack.language.roles.probing import net_count
from kermack.language.structure import Schedule, Structure
from kermack.language.switches import Switches, is_timed, switches_of, when_slot
from kermack.language.syntax import expression as ex
from kermack.language.syntax.derivative import minus
from kermack.language.syntax.expression import TIME, Call, Expr, Name, Number
from kermack.language.syntax.statements import Flow

MOST_STATES = 20_000  # compartments times stages times groups
MOST_COUPLED = 3_000  # of those, whose derivatives form one dense matrix


@dataclass(frozen=True, eq=False)
class System:
    structure: Structure
    chains: Mapping[str, tuple[str, ...]]  # each compartment's states; the first has its name
    flows: tuple[Flow, ...]
    origins: tuple[
        int | None, ...
    ]  # each flow's position in the structure; None for one that is added
    triggers: tuple[Schedule, ...] = ()
    reversals: Mapping[int, int] = field(
        default_factory=dict
    )  # added flow: the one whose negative part it is
    arrivals: Mapping[int, int] = field(
        default_factory=dict
    )  # added flow: the one between groups that it ends

    @cached_property
    def switches(self) -> Switches:
        return switches_of(self.flows, self.triggers, self.states)

    def route(self, position: int) -> tuple[int, int] | None:
        """The groups that a flow leaves and enters, if they differ."""
        flow, groups = self.flows[position], self.structure.groups
        if (
            not (groups and flow.route and flow.source and flow.target)
            or flow.route[0] == flow.route[1]
        ):
            return None
        return groups.labels.index(flow.route[0]), groups.labels.index(flow.route[1])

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
        """What compiled code reads besides states and time. Those that switches set come last."""
        updates = self.switches.updates
        used = (node.name for node in ex.mentions(*(f.rate for f in self.flows), *updates.values()))
        slots = (schedule.slot for schedule in self.structure.schedules)
        times = (when_slot(k) for k, flow in enumerate(self.flows) if is_timed(flow))
        known = {TIME, *self.states, *updates}
        return (
            *(name for name in dict.fromkeys((*used, *slots, *times)) if name not in known),
            *updates,
        )

    @cached_property
    def follows_time(self) -> bool:
        rates = (flow.rate for flow in self.flows if flow.when is None)
        return any(TIME in expr.names for expr in (*rates, *self.structure.conditions))

    @cached_property
    def draining(self) -> tuple[int, ...]:
        """The flows whose rate would go on with an empty source."""
        return tuple(
            k for k, flow in enumerate(self.flows) if flow.when is None and flow.may_overdraw
        )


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
    _check_coupled(structure, size)
    sums = {name: ex.total(map(Name, chain)) for name, chain in chains.items() if len(chain) > 1}
    whole, guarded = ex.substituter(sums), ex.rewriter(_guard_roots(set(chains)))
    flows: list[tuple[Flow, int | None]] = []
    exits: dict[str, list[Flow]] = {name: [] for name in sums}
    for position, flow in enumerate(structure.flows):
        flow = _in_its_group(flow, structure)
        rate, flow = guarded(flow.rate), flow.rewritten(whole)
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
        if flow.source == flow.target:  # to another group, in the same stage
            flows += [
                (replace(_from_stage(each, state, 1), target=state), position) for state in chain
            ]
        elif flow.when is None:
            exits[flow.source].append(each)
            flows.append((_from_stage(each, chain[-1], len(chain)), position))
        else:
            flows += [(_from_stage(each, state, 1), position) for state in chain]
    for name, leaving in exits.items():
        chain, rate = chains[name], ex.total(_masked(flow, structure).rate for flow in leaving)
        for here, there in itertools.pairwise(chain):
            onward = replace(leaving[0], name=None, target=there, rate=rate, route=None)
            flows.append((_from_stage(onward, here, len(chain)), None))
    in_states = ex.substituter(sums | _positions(structure))
    triggers = (replace(one, times=tuple(map(in_states, one.times))) for one in structure.triggers)
    masked = tuple(_masked(flow, structure) for flow, _ in flows)
    return _with_added_flows(
        System(structure, chains, masked, tuple(k for _, k in flows), tuple(triggers))
    )


def _positions(structure: Structure) -> dict[str, Expr]:
    labels = structure.groups.labels if structure.groups else ()
    return {ex.label_name(label): Number(k) for k, label in enumerate(labels)}


def _in_its_group(flow: Flow, structure: Structure) -> Flow:
    """With groups by position. In a flow out of one group, that group's S is plain S."""
    if structure.groups is None:
        return flow
    own = Name(ex.label_name(flow.route[0])) if flow.route else None

    def plain(node: Expr) -> Expr:
        is_own = isinstance(node, Call) and node.function == "pick" and node.args[1] == own
        return node.args[0] if isinstance(node, Call) and is_own else node

    return flow.rewritten(ex.rewriter(plain)).rewritten(ex.substituter(_positions(structure)))


def _masked(flow: Flow, structure: Structure) -> Flow:
    if not (flow.route and structure.groups):
        return flow
    return replace(flow, rate=_only_in(structure.groups.labels.index(flow.route[0]), flow.rate))


def _only_in(group: int, rate: Expr) -> Expr:
    return Call("choose", (Call("abs", (minus(Name(ex.GROUP), Number(group)),)), rate, ex.ZERO))


def _with_added_flows(system: System) -> System:
    """The negative part of a rate that may have either sign, and where people arrive in a group.

    An arrival moves nobody in the engine. It is for NumPy, in which a flow stays within its group.
    """
    flows, reversals, arrivals = list(system.flows), {}, {}
    new = system.flows_of(system.structure.infection.new)
    for k, flow in enumerate(system.flows):
        if flow.when is None and (route := system.route(k)):
            arrivals[len(flows)] = k
            rate = _only_in(route[1], Call("pick", (flow.rate, Number(route[0]))))
            flows.append(Flow(None, None, None, rate, None, flow.place))
        elif k not in new and _has_either_sign(flow, system):
            reversals[len(flows)], flows[k] = (
                k,
                replace(flow, rate=Call("max", (flow.rate, ex.ZERO))),
            )
            rate = Call("max", (Call("neg", (flow.rate,)), ex.ZERO))
            flows.append(replace(flow, source=flow.target, target=flow.source, rate=rate))
    origins = (*system.origins, *[None] * (len(flows) - len(system.flows)))
    return replace(
        system, flows=tuple(flows), origins=origins, reversals=reversals, arrivals=arrivals
    )


def _has_either_sign(flow: Flow, system: System) -> bool:
    """Net growth, as in logistic births, or an exchange that the target holds back."""
    if flow.when is not None or {flow.source, flow.target} & system.structure.stages.keys():
        return False
    held_back = {flow.target} if flow.source and flow.target else set(system.states)
    return any(
        names & held_back and not (flow.target and flow.source in names)
        for names in _subtracted(flow.rate)
    )


def _subtracted(rate: Expr) -> Iterator[frozenset[str]]:
    """The names of each part that can turn the rate negative."""
    if not isinstance(rate, Call) or rate.function not in (
        "+",
        "*",
        "/",
        "neg",
        "log",
        "choose",
        "if",
    ):
        return
    if rate.function == "log" or (rate.function == "+" and net_count(rate) is None):
        parts = (
            a for a in rate.args if rate.function == "log" or getattr(a, "function", "") == "neg"
        )
        yield from (part.names for part in parts)
    if (counts := net_count(rate)) is not None:
        yield frozenset(name for name, count in counts.items() if count < 0)
    else:
        for arg in rate.args[: 1 if rate.function == "/" else None]:
            yield from _subtracted(arg)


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


def _check_coupled(structure: Structure, size: int) -> None:
    """Groups are taken one by one, unless people move between them or a rate names one."""
    nodes = ex.walk(*(flow.rate for flow in structure.flows))
    are_linked = any(flow.route for flow in structure.flows)
    are_linked = are_linked or any(getattr(node, "function", "") == "pick" for node in nodes)
    coupled = size if are_linked else size // structure.width
    if coupled > MOST_COUPLED:
        raise InputError(
            f"Compartments times stages is limited to {MOST_COUPLED:,}, and that counts every "
            f"group where a line names one. This model has {coupled:,}. Use fewer stages or groups."
        )
