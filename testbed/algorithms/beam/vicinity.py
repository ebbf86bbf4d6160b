"""Picks a small part of a large substrate, so that a search costs the same on any size."""

import numpy as np

from testbed.core.eligibility import can_carry, eligible
from testbed.core.ledger import Ledger, Room
from testbed.core.quantities import CPU, MEMORY, UNLIMITED, Ints, read_only
from testbed.core.request import BANDWIDTH, MAX_DELAY, Request, Vm
from testbed.core.substrate import Graph
from testbed.jit import kernel

_SEEDS = 16
_WAYS_BACK = 4
"""How many of its equally short ways towards the seed each node keeps."""

_USELESS, _FITS_SOME, _FITS_ALL = range(3)


class Vicinities:
    def __init__(self, ledger: Ledger, rng: np.random.Generator) -> None:
        self._ledger, self._rng = ledger, rng
        graph = ledger.substrate.graph
        self._least_delay = np.full(len(ledger.free), UNLIMITED)
        np.minimum.at(self._least_delay, graph.ends.ravel(), graph.delay.repeat(2))
        # A run warms up on a toy network, which never gets here: keep compiling out of its timing.
        nothing = (0,) * len(ledger.substrate.resources[MEMORY + 1 :])
        self.pick(Request.of(0, [Vm(0, 0, extra=nothing)]), ledger.room, 1)

    def pick(self, request: Request, room: Room, servers: int) -> Ints:
        """About that many useful servers near the roomiest of a few, and the paths between them."""
        use = self._use(request, room.free)
        seeds = np.flatnonzero(use == max(use.max(), _FITS_SOME))
        if len(seeds):
            seeds = seeds[self._rng.integers(len(seeds), size=_SEEDS)]
            seeds = seeds[np.argsort(-room.free[seeds, CPU], kind="stable")]
        bandwidth = request.links[:, BANDWIDTH]
        need = int(bandwidth.min()) if len(bandwidth) else 0
        free_bandwidth = read_only(room.free_bandwidth)
        return _gather(self._ledger.substrate.graph, free_bandwidth, need, use, seeds, servers)

    def _use(self, request: Request, free: Ints) -> np.ndarray:
        """Whether each node could hold none, some or all of the VMs, taken one at a time."""
        tightest = np.full(len(request.vms), UNLIMITED)
        if not self._ledger.colocation:
            links = request.links
            np.minimum.at(tightest, links[:, :2].ravel(), links[:, MAX_DELAY].repeat(2))
        use = np.zeros(len(free), dtype=np.int8)
        demands = self._ledger.demands(request)
        for demand, bound in (
            (demands.easiest(), tightest.max()),
            (demands.hardest(), tightest.min()),
        ):
            use += eligible(free, demand)[0] & (self._least_delay <= bound)
        return use


@kernel
def _gather(
    graph: Graph, free_bandwidth: Ints, need: int, use: np.ndarray, seeds: Ints, servers: int
) -> Ints:
    """Search breadth first until half of ``servers`` fit every VM, then drop what leads nowhere."""
    depth, queue = np.zeros(len(use), dtype=np.int32), np.empty(len(use), dtype=np.int64)
    kept = np.zeros(len(use), dtype=np.int8)
    done = found = some = every = 0
    for seed in seeds:
        if not depth[seed] and (some < servers or 2 * every < servers):
            depth[seed], queue[found] = 1, seed
            found += 1
        while done < found and (some < servers or 2 * every < servers):
            node = queue[done]
            done += 1
            if use[node] == _FITS_ALL or (use[node] == _FITS_SOME and some < servers):
                kept[node], some, every = 1, some + 1, every + (use[node] == _FITS_ALL)
            for arc in range(graph.offsets[node], graph.offsets[node + 1]):
                head = graph.arcs[arc, 0]
                if not depth[head] and can_carry(free_bandwidth[graph.arcs[arc, 1]], need):
                    depth[head], queue[found] = depth[node] + 1, head
                    found += 1
    first = done
    for place in range(done - 1, -1, -1):
        node, ways = queue[place], 0
        if kept[node]:
            first -= 1
            queue[first] = node
            for arc in range(graph.offsets[node], graph.offsets[node + 1]):
                head = graph.arcs[arc, 0]
                is_open = can_carry(free_bandwidth[graph.arcs[arc, 1]], need)
                if is_open and ways < _WAYS_BACK and 0 < depth[head] < depth[node]:
                    kept[head], ways = 1, ways + 1
    return queue[first:done]
