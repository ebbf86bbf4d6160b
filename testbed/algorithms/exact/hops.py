"""How few hops a virtual link could take if it had the residual substrate to itself."""

import numpy as np
from numpy.typing import NDArray

from testbed.core.eligibility import can_carry
from testbed.core.quantities import UNLIMITED, Ints
from testbed.core.substrate import Graph
from testbed.jit import kernel

Hops = NDArray[np.int16]
FAR = np.iinfo(np.int16).max
"""The hop count where no path has the bandwidth and meets the delay bound."""


@kernel
def fewest_hops(graph: Graph, free: Ints, need: int, max_delay: int, sources: Ints) -> Hops:
    """From the nearest source to every node. Bellman-Ford, a round per hop."""
    size = len(graph.trunk_end)
    hops = np.full(size, FAR, dtype=np.int16)
    delay = np.full(size, max_delay + 1, dtype=np.int64)
    queued_in = np.zeros(size, dtype=np.int64)
    frontier = np.empty((size, 2), dtype=np.int64)
    improved = np.empty(size, dtype=np.int64)
    count, hop = len(sources), 0
    for slot in range(count):
        improved[slot], delay[sources[slot]], hops[sources[slot]] = sources[slot], 0, 0
    while count:
        for slot in range(count):
            frontier[slot, 0], frontier[slot, 1] = improved[slot], delay[improved[slot]]
        width, count, hop = count, 0, hop + 1
        for slot in range(width):
            node = frontier[slot, 0]
            for arc in range(graph.offsets[node], graph.offsets[node + 1]):
                neighbour, edge = graph.arcs[arc, 0], graph.arcs[arc, 1]
                reached = frontier[slot, 1] + (graph.delay[edge] if max_delay < UNLIMITED else 0)
                if reached < delay[neighbour] and can_carry(free[edge], need):
                    delay[neighbour], hops[neighbour] = reached, min(hops[neighbour], hop)
                    if queued_in[neighbour] != hop:
                        queued_in[neighbour], improved[count] = hop, neighbour
                        count += 1
    return hops


@kernel
def hop_table(graph: Graph, free: Ints, need: int, max_delay: int, servers: Ints) -> Hops:
    """Between every two of these servers."""
    table = np.empty((len(servers), len(servers)), dtype=np.int16)
    for row in range(len(servers)):
        hops = fewest_hops(graph, free, need, max_delay, servers[row : row + 1])
        for column in range(len(servers)):
            table[row, column] = hops[servers[column]]
    return table
