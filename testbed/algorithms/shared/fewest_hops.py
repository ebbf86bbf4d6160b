"""Shortest paths by hop count. Breadth-first search needs no heap, and stops at first contact."""

from testbed.core.draft import NO_BANDWIDTH, TOO_SLOW, Draft, hold, route
from testbed.core.eligibility import can_carry
from testbed.core.paths import DISTANCE, NO_PATH, STAMP, VIA
from testbed.core.request import BANDWIDTH, U, V
from testbed.core.substrate import across
from testbed.jit import lean_kernel


@lean_kernel
def route_on_fewest_hops(draft: Draft, link: int) -> int:
    """Route a link between placed VMs on the fewest hops or, if that is too slow, the fastest."""
    source, target = draft.hosts[draft.links[link, U]], draft.hosts[draft.links[link, V]]
    middle = _meeting_point(draft, draft.links[link, BANDWIDTH], source, target)
    if middle == NO_PATH:
        return NO_BANDWIDTH
    labels = draft.search.labels
    before, after = labels[0, middle, DISTANCE], labels[1, middle, DISTANCE]
    for side in range(2):
        node = middle
        for step in range(after if side else before):
            edge = labels[side, node, VIA]
            draft.paths[link, before + step if side else before - 1 - step] = edge
            node = across(draft.graph, edge, node)
    outcome = hold(draft, link, before + after)
    return route(draft, link, draft.by_delay) if outcome == TOO_SLOW else outcome


@lean_kernel
def _meeting_point(draft: Draft, need: int, source: int, target: int) -> int:
    """Grow a level at a time from whichever end has the smaller frontier, until the two touch."""
    offsets, arcs, free = draft.graph.offsets, draft.graph.arcs, draft.free_bandwidth
    labels, queues, counters = draft.search
    counters[2] += 1
    stamp = counters[2]
    for side in range(2):
        node = target if side else source
        labels[side, node, STAMP], labels[side, node, DISTANCE] = stamp, 0
        queues[side, 0, 0] = node
    if source == target:
        return source
    side, start, stop, other_start, other_stop = 0, 0, 1, 0, 1
    while start < stop:
        if stop - start > other_stop - other_start:
            side, start, stop, other_start, other_stop = (
                1 - side,
                other_start,
                other_stop,
                start,
                stop,
            )
        ours, theirs, queue, end = labels[side], labels[1 - side], queues[side], stop
        for place in range(start, stop):
            node = queue[place, 0]
            for arc in range(offsets[node], offsets[node + 1]):
                neighbour, edge = arcs[arc, 0], arcs[arc, 1]
                if not can_carry(free[edge], need) or ours[neighbour, STAMP] == stamp:
                    continue
                ours[neighbour, STAMP], ours[neighbour, VIA] = stamp, edge
                ours[neighbour, DISTANCE] = ours[node, DISTANCE] + 1
                if theirs[neighbour, STAMP] == stamp:
                    return neighbour
                queue[end, 0] = neighbour
                end += 1
        start, stop = stop, end
    return NO_PATH
