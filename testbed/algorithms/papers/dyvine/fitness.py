"""Local and global fitness, and the migration loop that lowers them."""

import numpy as np

from testbed.algorithms.shared.undo import lift, new_saved_paths, put_back
from testbed.core.draft import OK, UNSET, Draft, attach, has_room, peer
from testbed.core.ledger import Room
from testbed.core.quantities import CPU, MEMORY, UNLIMITED, Ints
from testbed.core.request import BANDWIDTH
from testbed.core.substrate import adjacent_bandwidth
from testbed.jit import inline_kernel, kernel, lean_kernel

_LEAST_GAIN = 1e-9
"""A move must gain more than rounding could, or two equal placements would swap for ever."""

_FREE_CPU, _FREE_MEMORY, _FREE_BANDWIDTH, _VMS, _CPU, _MEMORY, _BANDWIDTH, _TOWARDS = range(8)
"""Columns of a server's row: what it has without this request; the request's VMs there, merged
by equations 25 and 26; and their bandwidth to the one VM that is being examined."""


@lean_kernel
def local_fitness(free_cpu: int, free_memory: int, cpu: int, memory: int) -> float:
    """Equation 7: the share of a server that VMs leave over, averaged over CPU and memory."""
    cpu_left = (free_cpu - cpu) / free_cpu if free_cpu else 0.0
    if memory == 0 or free_memory >= UNLIMITED // 2:
        return cpu_left
    return (cpu_left + (free_memory - memory) / free_memory) / 2


@inline_kernel
def _global_fitness_term(server: Ints, vm: Ints, demand: int, sign: int) -> float:
    """A server's term of equation 9 with a VM added (1), taken away (-1) or neither (0).

    ``demand`` is the bandwidth of all that VM's links. Too much of it gives infinity.
    """
    if server[_VMS] + sign == 0:
        return 0.0
    cpu, memory = server[_CPU] + sign * vm[CPU], server[_MEMORY] + sign * vm[MEMORY]
    bandwidth = server[_BANDWIDTH] + sign * (demand - 2 * server[_TOWARDS])
    free_bandwidth = server[_FREE_BANDWIDTH]
    if bandwidth > free_bandwidth:
        return np.inf
    bandwidth_left = (free_bandwidth - bandwidth) / free_bandwidth if free_bandwidth else 0.0
    return local_fitness(server[_FREE_CPU], server[_FREE_MEMORY], cpu, memory) + bandwidth_left


@kernel
def migrate_while_fitter(draft: Draft, pool: Ints, movable: np.ndarray, room: Room) -> None:
    """Algorithm 2, lines 1 to 20: move VMs about the pool while the global fitness falls.

    The pool holds every VM's server. ``room`` is what is free without this request.
    """
    free, free_bandwidth = room
    servers = np.empty((len(pool), 8), dtype=np.int64)
    rows = np.empty(len(draft.vms), dtype=np.int64)
    for row in range(len(pool)):
        host = pool[row]
        for column in range(_VMS, _TOWARDS):
            servers[row, column] = 0
        servers[row, _FREE_CPU], servers[row, _FREE_MEMORY] = free[host, CPU], free[host, MEMORY]
        servers[row, _FREE_BANDWIDTH] = adjacent_bandwidth(draft.graph, free_bandwidth, host)
        for vm in range(len(rows)):
            if draft.hosts[vm] == host:
                rows[vm] = row
    _sweep_until_stable(draft, pool, movable, servers, rows, new_saved_paths(draft))


@lean_kernel
def _sweep_until_stable(
    draft: Draft, pool: Ints, movable: np.ndarray, servers: Ints, rows: Ints, old_paths: Ints
) -> None:
    for vm in range(len(rows)):
        demand = _examine(draft, vm, rows, servers)
        server = servers[rows[vm]]
        # Both ends of a link within a server come by here, so each takes off only its own count.
        _merge(server, draft.vms[vm], demand + server[_TOWARDS], 1)
    vm, unmoved = 0, 0
    while unmoved < len(rows):
        unmoved += 1
        if movable[vm]:
            demand, size = _examine(draft, vm, rows, servers), draft.vms[vm]
            leaving = _gain(servers[rows[vm]], size, demand, -1)
            for row in range(len(pool)):
                if row == rows[vm] or (servers[row, _VMS] and not draft.colocation):
                    continue
                if not has_room(draft, vm, pool[row]):
                    continue
                gain = leaving + _gain(servers[row], size, demand, 1)
                if gain > _LEAST_GAIN and _move(draft, vm, pool[row], old_paths):
                    _merge(servers[rows[vm]], size, demand, -1)
                    _merge(servers[row], size, demand, 1)
                    rows[vm], unmoved = row, 0
                    leaving = _gain(servers[row], size, demand, -1)
        vm = (vm + 1) % len(rows)


@inline_kernel
def _gain(server: Ints, vm: Ints, demand: int, sign: int) -> float:
    """How far a server's term falls when a VM joins it (sign 1) or leaves it (sign -1)."""
    now = _global_fitness_term(server, vm, demand, 0)
    return now - _global_fitness_term(server, vm, demand, sign)


@lean_kernel
def _merge(server: Ints, vm: Ints, demand: int, sign: int) -> None:
    """Equations 25 and 26: add a VM to those on a server (sign 1), or take it away (sign -1)."""
    server[_VMS] += sign
    server[_CPU] += sign * vm[CPU]
    server[_MEMORY] += sign * vm[MEMORY]
    server[_BANDWIDTH] += sign * (demand - 2 * server[_TOWARDS])


@inline_kernel
def _examine(draft: Draft, vm: int, rows: Ints, servers: Ints) -> int:
    """Write a VM's bandwidth to its peers on each server, and return the total (equation 2)."""
    for row in range(len(servers)):
        servers[row, _TOWARDS] = 0
    demand = 0
    for link in range(len(draft.links)):
        other = peer(draft.links, link, vm)
        if other != UNSET:
            servers[rows[other], _TOWARDS] += draft.links[link, BANDWIDTH]
            demand += draft.links[link, BANDWIDTH]
    return demand


@inline_kernel
def _move(draft: Draft, vm: int, host: int, old_paths: Ints) -> bool:
    """Migrate a VM if all its links find paths within their bounds; otherwise change nothing."""
    home = draft.hosts[vm]
    lift(draft, vm, old_paths)
    if attach(draft, vm, host, draft.by_delay) == OK:
        return True
    put_back(draft, vm, home, old_paths)
    return False
