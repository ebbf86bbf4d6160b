"""Random connected graphs whose nodes lie in the unit square."""

import networkx as nx
import numpy as np
from numpy.typing import NDArray


def random_graph(nodes: int, connectivity: float, rng: np.random.Generator) -> nx.Graph:
    """Each pair is linked with one probability, as in GT-ITM's flat random model."""
    points = rng.random((nodes, 2))
    pairs = np.column_stack(np.triu_indices(nodes, 1))
    return _connected(points, pairs[rng.random(len(pairs)) < connectivity])


def waxman(
    nodes: int, alpha: float, beta: float, rng: np.random.Generator, links: int | None = None
) -> nx.Graph:
    """Each pair at distance d is linked with probability alpha · exp(-d / (beta · longest d)).

    With ``links``, that many pairs are drawn, in proportion to those probabilities.
    """
    points = rng.random((nodes, 2))
    pairs = np.column_stack(np.triu_indices(nodes, 1))
    distance = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    log_chance = np.log(alpha) - distance / (beta * distance.max(initial=1e-12))
    if links is None:
        return _connected(points, pairs[rng.random(len(pairs)) < np.exp(log_chance)])
    # Gumbel noise turns "the largest keys" into a weighted draw without replacement.
    drawn = np.argsort(-(log_chance + rng.gumbel(size=len(pairs))), kind="stable")[:links]
    return _connected(points, pairs[np.sort(drawn)])


def _connected(points: NDArray[np.float64], pairs: NDArray[np.intp]) -> nx.Graph:
    """The graph of these pairs, with each stray part joined to the rest at their nearest nodes."""
    graph = nx.Graph()
    for node, (x, y) in enumerate(points.round(4).tolist()):
        graph.add_node(node, x=x, y=y)
    graph.add_edges_from(pairs.tolist())
    joined, *strays = sorted(map(sorted, nx.connected_components(graph)), key=len, reverse=True)
    for part in strays:
        gaps = np.linalg.norm(points[part][:, None] - points[joined], axis=2)
        ours, theirs = divmod(int(gaps.argmin()), len(joined))
        graph.add_edge(part[ours], joined[theirs])
        joined += part
    return graph
