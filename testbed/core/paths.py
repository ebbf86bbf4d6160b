"""Path search over the links that have room. Paths are written into a buffer as edge numbers."""

from typing import NamedTuple

import numpy as np

from testbed.core.eligibility import can_carry
from testbed.core.quantities import UNLIMITED, Ints
from testbed.core.substrate import Graph, across
from testbed.jit import inline_kernel, kernel, lean_kernel

NO_PATH = -1
STAMP, DISTANCE, VIA = range(3)
"""Columns of ``Search.labels``."""
_SOURCE, _TARGET, _HOPS, _EDGES = range(4)
"""Columns of a row of remembered paths. Its edges fill the rest of the row."""
_REMEMBERED_PATHS = 1 << 16


class Search(NamedTuple):
    """Scratch space for both directions of a search. Stamps spare clearing it between searches."""

    labels: Ints
    heaps: Ints
    counters: Ints
    """The size of each heap, then the current stamp."""


class Wires(NamedTuple):
    """The network as a search sees it."""

    graph: Graph
    weights: Ints
    free_bandwidth: Ints


class PathQuery(NamedTuple):
    source: int
    target: int
    need: int
    """The bandwidth that every edge of the path must have free."""


def new_search(graph: Graph) -> Search:
    return Search(
        np.zeros((2, len(graph.trunk_end), 3), dtype=np.int64),
        np.empty((2, len(graph.arcs) + 1, 2), dtype=np.int64),
        np.zeros(3, dtype=np.int64),
    )


def new_memory() -> np.ndarray:
    """Room for ``remembered_path``: 4 MB whatever the substrate, and untouched until it is used."""
    return np.zeros((_REMEMBERED_PATHS, 16), dtype=np.int32)


def delay_weights(graph: Graph) -> Ints:
    """Edge weights that give the least delay and, among equals, the fewest hops."""
    most_hops = len(graph.trunk_end)
    return graph.delay * min(most_hops, UNLIMITED // (int(graph.delay.sum()) + 1)) + 1


def hop_weights(graph: Graph) -> Ints:
    """Edge weights that give the fewest hops and, among equals, the least delay."""
    return graph.delay + min(int(graph.delay.sum()) + 1, UNLIMITED // len(graph.trunk_end))


@lean_kernel
def lightest_path(wires: Wires, search: Search, query: PathQuery, path: Ints) -> int:
    """Write the path of least weight whose edges all have ``need`` free; return its hop count.

    Bidirectional Dijkstra, O(E log E) at worst. Weights are positive. A leaf has one way out, so
    the search starts behind it and never looks at other leaves.
    """
    graph, (source, target, need) = wires.graph, query
    source, first = _behind_leaf(graph, source, target)
    target, last = _behind_leaf(graph, target, source)
    for edge in first, last:
        if edge >= 0 and not can_carry(wires.free_bandwidth[edge], need):
            return NO_PATH
    hops = _append(path, 0, first)
    if source != target:
        middle = _meeting_point(wires, search, PathQuery(source, target, need))
        if middle < 0:
            return NO_PATH
        first_half = _trace(graph, search.labels[0], middle, path[hops:])
        for step in range(first_half // 2):
            left, right = hops + step, hops + first_half - 1 - step
            path[left], path[right] = path[right], path[left]
        hops += first_half
        hops += _trace(graph, search.labels[1], middle, path[hops:])
    return _append(path, hops, last)


@inline_kernel
def remembered_path(
    wires: Wires, search: Search, memory: np.ndarray, query: PathQuery, path: Ints
) -> int:
    """``lightest_path`` for weights that never change, with a ``new_memory`` kept for them.

    The lightest path of the empty network is still the lightest if it has room, so most calls
    search nothing. The answer does not depend on what the memory holds.
    """
    start, first = _behind_leaf(wires.graph, query.source, query.target)
    stop, last = _behind_leaf(wires.graph, query.target, start)
    hops = _append(path, 0, first)
    if start != stop:
        row, middle = memory[(251 * start + stop) % _REMEMBERED_PATHS], path[hops:]
        if row[_SOURCE] == start and row[_TARGET] == stop:
            count = row[_HOPS]
            for hop in range(count):
                middle[hop] = row[_EDGES + hop]
        else:
            count = lightest_path(wires, search, PathQuery(start, stop, -UNLIMITED), middle)
            if count <= len(row) - _EDGES:
                row[_SOURCE], row[_TARGET], row[_HOPS] = start, stop, count
                for hop in range(count):
                    row[_EDGES + hop] = middle[hop]
        if count == NO_PATH:
            return NO_PATH
        hops += count
    hops = _append(path, hops, last)
    for hop in range(hops):
        if not can_carry(wires.free_bandwidth[path[hop]], query.need):
            return lightest_path(wires, search, query, path)
    return hops


@lean_kernel
def _behind_leaf(graph: Graph, node: int, goal: int) -> tuple[int, int]:
    """A leaf's neighbour and the edge to it; for any other node, or the goal, itself and -1."""
    arc = graph.offsets[node]
    if node == goal or graph.offsets[node + 1] - arc != 1:
        return node, -1
    return graph.arcs[arc, 0], graph.arcs[arc, 1]


@lean_kernel
def _append(path: Ints, hops: int, edge: int) -> int:
    if edge < 0:
        return hops
    path[hops] = edge
    return hops + 1


@lean_kernel
def _meeting_point(wires: Wires, search: Search, query: PathQuery) -> int:
    (graph, weights, free_bandwidth), (source, target, need) = wires, query
    labels, heaps, counters = search
    counters[2] += 1
    stamp = counters[2]
    for side in range(2):
        node = target if side else source
        labels[side, node, STAMP], labels[side, node, DISTANCE] = stamp, 0
        labels[side, node, VIA] = -1
        counters[side] = heap_push(heaps[side], 0, 0, node)
    best, middle = 2 * UNLIMITED, -1
    while counters[0] and counters[1] and heaps[0, 0, 0] + heaps[1, 0, 0] < best:
        side = 0 if heaps[0, 0, 0] <= heaps[1, 0, 0] else 1
        ours, theirs, heap = labels[side], labels[1 - side], heaps[side]
        distance, node = heap[0, 0], heap[0, 1]
        size = heap_pop(heap, counters[side])
        if distance == ours[node, DISTANCE]:
            for arc in range(graph.offsets[node], graph.trunk_end[node]):
                neighbour, edge = graph.arcs[arc, 0], graph.arcs[arc, 1]
                reached = distance + weights[edge]
                if not can_carry(free_bandwidth[edge], need) or reached >= best:
                    continue
                if ours[neighbour, STAMP] == stamp and ours[neighbour, DISTANCE] <= reached:
                    continue
                ours[neighbour, STAMP], ours[neighbour, DISTANCE] = stamp, reached
                ours[neighbour, VIA] = edge
                if theirs[neighbour, STAMP] == stamp:
                    through = reached + theirs[neighbour, DISTANCE]
                    if through < best:
                        best, middle = through, neighbour
                size = heap_push(heap, size, reached, neighbour)
        counters[side] = size
    return middle


@lean_kernel
def _trace(graph: Graph, labels: Ints, node: int, path: Ints) -> int:
    hops = 0
    while labels[node, VIA] >= 0:
        path[hops] = labels[node, VIA]
        node = across(graph, path[hops], node)
        hops += 1
    return hops


@lean_kernel
def heap_push(heap: Ints, size: int, key: int, item: int) -> int:
    """Add to a binary min-heap of (key, item) rows; return its new size."""
    place = size
    while place and heap[(place - 1) >> 1, 0] > key:
        parent = (place - 1) >> 1
        heap[place, 0], heap[place, 1] = heap[parent, 0], heap[parent, 1]
        place = parent
    heap[place, 0], heap[place, 1] = key, item
    return size + 1


@lean_kernel
def heap_pop(heap: Ints, size: int) -> int:
    """Drop the first row of a binary min-heap; return its new size."""
    size -= 1
    key, item, place = heap[size, 0], heap[size, 1], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and heap[child + 1, 0] < heap[child, 0]:
            child += 1
        if heap[child, 0] >= key:
            break
        heap[place, 0], heap[place, 1] = heap[child, 0], heap[child, 1]
        place = child
    heap[place, 0], heap[place, 1] = key, item
    return size


@kernel
def distances_from(
    graph: Graph, weights: Ints, free_bandwidth: Ints, need: int, source: int
) -> Ints:
    """The least weight from a node to every other over edges with ``need`` free, or UNLIMITED."""
    distances = np.full(len(graph.trunk_end), UNLIMITED, dtype=np.int64)
    heap = np.empty((len(graph.arcs) + 1, 2), dtype=np.int64)
    distances[source] = 0
    size = heap_push(heap, 0, 0, source)
    while size:
        distance, node = heap[0, 0], heap[0, 1]
        size = heap_pop(heap, size)
        if distance > distances[node]:
            continue
        for arc in range(graph.offsets[node], graph.offsets[node + 1]):
            neighbour, edge = graph.arcs[arc, 0], graph.arcs[arc, 1]
            reached = distance + weights[edge]
            if can_carry(free_bandwidth[edge], need) and reached < distances[neighbour]:
                distances[neighbour] = reached
                if arc < graph.trunk_end[node]:
                    size = heap_push(heap, size, distances[neighbour], neighbour)
    return distances
