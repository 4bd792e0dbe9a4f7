"""Exits and entries at the same rate, which are one flow written in two halves."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from kermack.language.roles.probing import is_proportional, sampled
from kermack.language.syntax.statements import Flow

_MOST = 200  # exits or entries, beyond which a model is taken to be written as flows


def paired(
    flows: Sequence[Flow], compartments: Sequence[str], apart: Collection[str]
) -> tuple[Flow, ...]:
    """Each entry that takes what an exit moves comes from its source. None enters those `apart`.

    Several entries may share one exit. An exit with a name stays, to be counted, and moves nobody.
    """
    open_ended = [k for k, f in enumerate(flows) if f.when is None and f.route is None]
    exits = [k for k in open_ended if flows[k].target is None]
    entries = [k for k in open_ended if flows[k].source is None and flows[k].target not in apart]
    if not exits or not entries or len(exits) + len(entries) > _MOST:
        return tuple(flows)
    used = set().union(*(flow.rate.names for flow in flows))
    entries.sort(key=lambda k: flows[k].target not in used)  # a tally may have the same rate
    found: dict[int, Flow] = dict(enumerate(flows))
    for k in exits:
        if taking := _takers(flows, k, entries, compartments):
            entries = [j for j in entries if j not in taking]
            found |= {j: replace(flows[j], source=flows[k].source) for j in taking}
            found[k] = replace(flows[k], source=None)
    return tuple(flow for flow in found.values() if flow.source or flow.target or flow.name)


def _takers(
    flows: Sequence[Flow], exit: int, entries: Sequence[int], compartments: Sequence[str]
) -> list[int]:
    """The one entry with the exit's rate, or those whose rates add up to it."""
    own = flows[exit]
    if own.source not in own.rate.names:
        return []
    sizes = own.rate.names & set(compartments)
    alike = [
        j
        for j in entries
        if flows[j].target != own.source
        and flows[j].rate.names & set(compartments) == sizes
        and is_proportional(flows[j].rate, own.rate, compartments)
    ]
    wanted = sampled(own.rate)
    for count in range(1, min(len(alike), 6) + 1):
        for chosen in itertools.combinations(alike[:8], count):
            if np.allclose(sum(sampled(flows[j].rate) for j in chosen), wanted, rtol=1e-10, atol=0):
                return list(chosen)
    return []
