"""Section IV-C: each VM goes where its links add the least stress, and they are routed at once."""

from typing import NamedTuple

import numpy as np

from testbed.core.draft import NO_BANDWIDTH, NO_SERVER, OK, UNSET, Draft, attach, fits, peer, place
from testbed.core.paths import distances_from
from testbed.core.quantities import UNLIMITED, Floats, Ints
from testbed.core.request import BANDWIDTH
from testbed.jit import kernel, lean_kernel


class Ranking(NamedTuple):
    """What every root of one request is tried with."""

    vms: Ints
    servers: Ints
    """Richest first."""
    traffic_ratio: Ints


class Mapped(NamedTuple):
    outcome: int
    stress: float


@kernel
def map_from_root(draft: Draft, ranking: Ranking, root: int, to_beat: float) -> Mapped:
    """Fill an empty draft. It stops early once the stress reaches ``to_beat``."""
    order, servers, ratio = ranking
    place(draft, order[0], root)
    total = 0.0
    for vm in order[1:]:
        outcome = _attach_to_least(draft, vm, servers, added_stress(draft, vm, ratio), ratio)
        if outcome != OK:
            return Mapped(outcome, total)
        total += _routed_stress(draft, vm, ratio)
        if total >= to_beat:
            break
    return Mapped(OK, total)


@kernel
def added_stress(draft: Draft, vm: int, ratio: Ints) -> Floats:
    """Equation 13 for every node: over links to placed VMs, bandwidth × the lightest path's ratio.

    Only edges with room count (equation 14). Infinite where a link has no path.
    """
    stress = np.zeros(len(draft.free))
    for link in range(len(draft.links)):
        other, need = peer(draft.links, link, vm), draft.links[link, BANDWIDTH]
        if other == UNSET or draft.hosts[other] == UNSET:
            continue
        paths = distances_from(draft.graph, ratio, draft.free_bandwidth, need, draft.hosts[other])
        for node in range(len(stress)):
            stress[node] += float(need) * paths[node] if paths[node] < UNLIMITED else np.inf
    return stress


@lean_kernel
def _attach_to_least(draft: Draft, vm: int, servers: Ints, stress: Floats, ratio: Ints) -> int:
    """Ties go to the server listed first. One whose links do not fit together is struck out."""
    closest = NO_SERVER
    while True:
        best, least = UNSET, np.inf
        for server in servers:
            if stress[server] <= least and fits(draft, vm, server):
                closest = max(closest, NO_BANDWIDTH)
                if stress[server] < least:
                    best, least = server, stress[server]
        if least == np.inf:
            return closest
        outcome = attach(draft, vm, best, ratio)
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
