"""The part of the substrate that one search looks at, in a numbering of its own."""

from typing import NamedTuple

import numpy as np

from testbed.core.eligibility import can_carry
from testbed.core.quantities import Ints, read_only
from testbed.core.substrate import Graph
from testbed.jit import kernel

HEAD, TAIL, EDGE, DELAY, PRICE = range(5)
"""Columns of ``Region.arcs``."""


class Region(NamedTuple):
    nodes: Ints
    """The substrate's number for each node."""
    offsets: Ints
    arcs: Ints
    """A row per arc, grouped by TAIL. Both directions of a link have the same EDGE."""
    free_bandwidth: Ints
    """What each EDGE has free."""


def region_of(graph: Graph, nodes: Ints, free_bandwidth: Ints, least: int) -> Region:
    """Some nodes, and those links between them that have at least this much free."""
    number = np.full(len(graph.trunk_end), -1)
    number[nodes] = np.arange(len(nodes))
    return Region(nodes, *_arcs_between(graph, nodes, number, read_only(free_bandwidth), least))


@kernel
def _arcs_between(
    graph: Graph, nodes: Ints, number: Ints, free_bandwidth: Ints, least: int
) -> tuple[Ints, Ints, Ints]:
    most = 0
    for node in nodes:
        most += graph.offsets[node + 1] - graph.offsets[node]
    offsets, arcs = np.empty(len(nodes) + 1, dtype=np.int64), np.empty((most, 5), dtype=np.int64)
    free, renamed = np.empty(most, dtype=np.int64), np.empty(len(graph.ends), dtype=np.int64)
    count = edges = offsets[0] = 0
    for tail in range(len(nodes)):
        for arc in range(graph.offsets[nodes[tail]], graph.offsets[nodes[tail] + 1]):
            head, edge = number[graph.arcs[arc, 0]], graph.arcs[arc, 1]
            if head < 0 or not can_carry(free_bandwidth[edge], least):
                continue
            if head > tail:
                renamed[edge], free[edges] = edges, free_bandwidth[edge]
                edges += 1
            arcs[count, HEAD], arcs[count, TAIL], arcs[count, EDGE] = head, tail, renamed[edge]
            arcs[count, DELAY] = graph.delay[edge]
            count += 1
        offsets[tail + 1] = count
    return offsets, arcs[:count], free[:edges]
