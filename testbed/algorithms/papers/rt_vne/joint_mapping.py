"""Section IV-C: each VM goes where its links add the least stress, and they are routed at once."""

from typing import NamedTuple

import numpy as np

from testbed.algorithms.papers.rt_vne.distances import SortedArcs, distances_to
from testbed.core.draft import (
    NO_BANDWIDTH,
    NO_SERVER,
    OK,
    UNSET,
    Draft,
    attach,
    fits,
    host_of_peer,
    peer,
    place,
)
from testbed.core.quantities import UNLIMITED, Floats, Ints
from testbed.core.request import BANDWIDTH
from testbed.jit import kernel, lean_kernel


class Ranking(NamedTuple):
    """What every root of one request is tried with."""

    vms: Ints
    servers: Ints
    """Richest first."""
    traffic_ratio: Ints
    by_ratio: SortedArcs


class Mapped(NamedTuple):
    outcome: int
    stress: float


@kernel
def map_from_root(draft: Draft, ranking: Ranking, root: int, to_beat: float) -> Mapped:
    """Fill an empty draft. It stops early once the stress reaches ``to_beat``."""
    order, richest, ratio, by_ratio = ranking
    place(draft, order[0], root)
    total = 0.0
    for vm in order[1:]:
        servers = _fitting(draft, vm, richest)
        stress = added_stress(draft, vm, servers, by_ratio)
        outcome = _attach_to_least(draft, vm, servers, stress, ratio)
        if outcome != OK:
            return Mapped(outcome, total)
        total += _routed_stress(draft, vm, ratio)
        if total >= to_beat:
            break
    return Mapped(OK, total)


@kernel
def added_stress(draft: Draft, vm: int, servers: Ints, by_ratio: SortedArcs) -> Floats:
    """Equation 13 for each server: over links to placed VMs, bandwidth × the lightest path's ratio.

    Only edges with room count (equation 14). Infinite where a link has no path.
    """
    stress = np.zeros(len(servers))
    for link in range(len(draft.links)):
        anchor, need = host_of_peer(draft, link, vm), draft.links[link, BANDWIDTH]
        if anchor == UNSET:
            continue
        paths = distances_to(by_ratio, draft.free_bandwidth, need, anchor, servers)
        for row, server in enumerate(servers):
            stress[row] += float(need) * paths[server] if paths[server] < UNLIMITED else np.inf
    return stress


@kernel
def _fitting(draft: Draft, vm: int, servers: Ints) -> Ints:
    fitting, count = np.empty(len(servers), dtype=np.int64), 0
    for server in servers:
        fitting[count] = server
        count += fits(draft, vm, server)
    return fitting[:count]


@lean_kernel
def _attach_to_least(draft: Draft, vm: int, servers: Ints, stress: Floats, ratio: Ints) -> int:
    """Ties go to the server listed first. One whose links do not fit together is struck out."""
    closest = NO_BANDWIDTH if len(servers) else NO_SERVER
    while True:
        best, least = UNSET, np.inf
        for row in range(len(servers)):
            if stress[row] < least:
                best, least = row, stress[row]
        if best == UNSET:
            return closest
        outcome = attach(draft, vm, servers[best], ratio)
        if outcome == OK:
            return OK
        closest, stress[best] = max(closest, outcome), np.inf


@lean_kernel
def _routed_stress(draft: Draft, vm: int, ratio: Ints) -> float:
    """Equation 13 on the paths that a VM's links really took."""
    stress = 0.0
    for link in range(len(draft.links)):
        if peer(draft.links, link, vm) != UNSET:
            for hop in range(draft.hops[link]):
                stress += float(draft.links[link, BANDWIDTH]) * ratio[draft.paths[link, hop]]
    return stress
