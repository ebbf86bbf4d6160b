"""The candidate servers of iVNE."""

import numpy as np

from testbed.core.draft import UNSET, Draft, is_occupied, link_demand
from testbed.core.quantities import CPU, MEMORY, UNLIMITED, Ints
from testbed.core.substrate import adjacent_bandwidth
from testbed.jit import kernel, lean_kernel


@kernel
def candidate_pool(draft: Draft, per_vm: int, pruned: bool) -> Ints:
    """Equations 20 to 24: the fullest servers that fit the largest VM, then the smallest VM.

    The servers that hold a VM of the request follow. The VMs that count are the unplaced ones, or
    all if none is. Unless ``pruned``, a server's bandwidth does not count (equation 20).
    """
    vms, all_placed = draft.vms, not is_occupied(draft, UNSET)
    widest, most_cpu, most_memory, least_cpu, least_memory = 0, 0, 0, UNLIMITED, UNLIMITED
    for vm in range(len(vms)):
        if all_placed or draft.hosts[vm] == UNSET:
            widest = max(widest, link_demand(draft, vm) if pruned else 0)
            most_cpu, least_cpu = max(most_cpu, vms[vm, CPU]), min(least_cpu, vms[vm, CPU])
            most_memory = max(most_memory, vms[vm, MEMORY])
            least_memory = min(least_memory, vms[vm, MEMORY])
    size = min(per_vm * len(vms), len(draft.servers))
    pool = np.empty(size + len(vms), dtype=np.int64)
    count = _add_fullest(draft, pool, 0, (size + 1) // 2, most_cpu, most_memory, widest)
    count = _add_fullest(draft, pool, count, size, least_cpu, least_memory, widest)
    for host in draft.hosts:
        if host != UNSET and not _among(pool, count, host):
            pool[count] = host
            count += 1
    return pool[:count]


@lean_kernel
def _add_fullest(
    draft: Draft, pool: Ints, start: int, stop: int, cpu: int, memory: int, bandwidth: int
) -> int:
    """Fill ``pool[start:stop]`` with new servers that have this much free, least CPU first."""
    free, count = draft.free, start
    if start == stop:
        return count
    for server in draft.servers:
        if free[server, CPU] < cpu or free[server, MEMORY] < memory:
            continue
        if count == stop and free[server, CPU] >= free[pool[count - 1], CPU]:
            continue
        if _among(pool, start, server) or is_occupied(draft, server):
            continue
        if adjacent_bandwidth(draft.graph, draft.free_bandwidth, server) < bandwidth:
            continue
        count = min(count + 1, stop)
        slot = count - 1
        while slot > start and free[pool[slot - 1], CPU] > free[server, CPU]:
            pool[slot] = pool[slot - 1]
            slot -= 1
        pool[slot] = server
    return count


@lean_kernel
def _among(pool: Ints, count: int, server: int) -> bool:
    for slot in range(count):  # noqa: SIM110 (numba has no generators here)
        if pool[slot] == server:
            return True
    return False
