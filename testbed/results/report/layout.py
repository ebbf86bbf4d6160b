"""Where to draw each node, in a unit square with y pointing down."""

import math
from typing import Any

import numpy as np

LAYERS = ("core", "aggregation", "edge", "server")
_MOST_FOR_SPRINGS = 499  # Beyond this, networkx needs SciPy.
_LEAST_SPREAD = 0.2

Node = dict[str, Any]


def lay_out(nodes: list[Node], links: list[tuple[int, int]]) -> tuple[np.ndarray, float]:
    """The positions, and the drawing's natural height as a share of its width."""
    providers = list(dict.fromkeys(node.get("provider") for node in nodes))
    if all(node.get("layer") in LAYERS for node in nodes):
        return _in_layers(nodes), 0.36
    if len(providers) == 1:
        return _freely(nodes, links)
    columns = math.ceil(math.sqrt(2 * len(providers))) if len(providers) > 4 else len(providers)
    grid = np.array([columns, math.ceil(len(providers) / columns)])
    places = np.zeros((len(nodes), 2))
    for cell, provider in enumerate(providers):
        members = [n for n, node in enumerate(nodes) if node.get("provider") == provider]
        number = {member: position for position, member in enumerate(members)}
        inner = [(number[u], number[v]) for u, v in links if u in number and v in number]
        own, _ = _freely([nodes[member] for member in members], inner)
        places[members] = (0.1 + 0.8 * own + divmod(cell, columns)[::-1]) / grid
    return places, grid[1] / grid[0]


def _in_layers(nodes: list[Node]) -> np.ndarray:
    """Each layer in the order of the file, which keeps a generated fabric's pods together."""
    rows = [[n for n, node in enumerate(nodes) if node["layer"] == layer] for layer in LAYERS]
    rows, places = list(filter(None, rows)), np.zeros((len(nodes), 2))
    for depth, row in enumerate(rows):
        places[row, 0] = (np.arange(len(row)) + 0.5) / len(row)
        places[row, 1] = depth / max(len(rows) - 1, 1)
    return places


def _freely(nodes: list[Node], links: list[tuple[int, int]]) -> tuple[np.ndarray, float]:
    placed = np.array(["x" in node and "y" in node for node in nodes])
    if placed.mean() >= 0.5:
        places = np.array([(node.get("x", 0), -node.get("y", 0)) for node in nodes], dtype=float)
        _settle_strays(places, placed, links)
    else:
        places = _by_springs(len(nodes), links)
    span = np.ptp(places, axis=0)
    scaled = np.where(span > 0, (places - places.min(axis=0)) / np.where(span > 0, span, 1), 0.5)
    aspect = span[1] / span[0] if span[0] else 1.0
    if np.subtract(*np.quantile(scaled, [0.75, 0.25], axis=0)).min() < _LEAST_SPREAD < aspect:
        # A few far sites would squeeze the rest into a blot. Ranks spread them, and keep the order.
        ranks = np.column_stack([np.searchsorted(np.sort(axis), axis) for axis in scaled.T])
        return (scaled + 2 * ranks / len(nodes)) / 3, max(aspect, 0.56)
    return scaled, aspect


def _settle_strays(places: np.ndarray, placed: np.ndarray, links: list[tuple[int, int]]) -> None:
    """Put each node that has no position near its neighbours."""
    places[~placed] = places[placed].mean(axis=0)
    nudges = np.random.default_rng(0).normal(size=places.shape) * places.std(axis=0) * 0.08
    neighbours: dict[int, list[int]] = {}
    for u, v in (*links, *(link[::-1] for link in links)):
        if not placed[u]:
            neighbours.setdefault(u, []).append(v)
    for _ in range(10):
        for stray, others in neighbours.items():
            places[stray] = places[others].mean(axis=0)
    places[~placed] += nudges[~placed]


def _by_springs(count: int, links: list[tuple[int, int]]) -> np.ndarray:
    """Fruchterman and Reingold's layout, or a ring if there are too many nodes for it."""
    import networkx as nx

    graph = nx.empty_graph(count)
    graph.add_edges_from(links)
    is_small = count <= _MOST_FOR_SPRINGS
    places = nx.spring_layout(graph, seed=0) if is_small else nx.circular_layout(graph)
    return np.array([places[node] for node in graph], dtype=float) * (1, 0.5)
