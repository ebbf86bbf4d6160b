"""The path of least weight among those within a delay bound."""

import heapq

from testbed.core.draft import Draft
from testbed.core.eligibility import can_carry
from testbed.core.paths import NO_PATH, PathQuery, Wires, lightest_path
from testbed.core.quantities import UNLIMITED, Ints
from testbed.core.request import MAX_DELAY, U, V

Edges = tuple[int, ...]


def cheapest_path(draft: Draft, link: int, weights: Ints, need: int) -> Edges | None:
    """Between a link's hosts, over edges with ``need`` free. Weights are positive."""
    graph, buffer = draft.graph, draft.paths[link]
    source, target = draft.hosts[draft.links[link, U]], draft.hosts[draft.links[link, V]]
    wires = Wires(graph, weights, draft.free_bandwidth)
    hops = lightest_path(wires, draft.search, PathQuery(source, target, need), buffer)
    if hops == NO_PATH:
        return None
    bound = int(draft.links[link, MAX_DELAY])
    if bound == UNLIMITED or graph.delay[buffer[:hops]].sum() <= bound:
        return tuple(buffer[:hops].tolist())

    # Labels leave the heap lightest first, so a later one matters only if it is faster.
    usable = can_carry(draft.free_bandwidth, need)
    fastest: dict[int, int] = {}
    heap: list[tuple[int, int, int, Edges]] = [(0, 0, int(source), ())]
    while heap:
        weight, delay, node, path = heapq.heappop(heap)
        if node == target:
            return path
        if delay >= fastest.get(node, UNLIMITED):
            continue
        fastest[node] = delay
        for neighbour, edge in graph.arcs[graph.offsets[node] : graph.offsets[node + 1]].tolist():
            reached = delay + int(graph.delay[edge])
            if reached < fastest.get(neighbour, bound + 1) and usable[edge]:
                label = weight + int(weights[edge]), reached, neighbour, (*path, edge)
                heapq.heappush(heap, label)
    return None
