"""The ranking of NSGA-II: by Pareto front, and within a front by crowding distance."""

import numpy as np

from testbed.core.quantities import Floats, Ints


def crowded_order(objectives: Floats) -> list[int]:
    """Rows of objectives to minimise, best first."""
    order: list[int] = []
    for front in fronts(objectives):
        distances = crowding_distances(objectives[front])
        order += front[np.argsort(-distances, kind="stable")].tolist()
    return order


def fronts(objectives: Floats) -> list[Ints]:
    """The rows that nothing dominates, then those that only these dominate, and so on."""
    no_worse = np.asarray((objectives[:, None] <= objectives[None, :]).all(axis=2))
    dominates = no_worse & ~no_worse.T
    dominators, found = dominates.sum(axis=0), []
    while len(front := np.flatnonzero(dominators == 0)):
        found.append(front)
        dominators -= dominates[front].sum(axis=0)
        dominators[front] = -1
    return found


def crowding_distances(front: Floats) -> Floats:
    """The gaps between each row's neighbours, as shares of each range. Extremes are infinite."""
    if len(front) <= 2:
        return np.full(len(front), np.inf)
    distances = np.zeros(len(front))
    for values in front.T:
        rows = np.argsort(values, kind="stable")
        if spread := values[rows[-1]] - values[rows[0]]:
            distances[rows[1:-1]] += (values[rows[2:]] - values[rows[:-2]]) / spread
        distances[rows[[0, -1]]] = np.inf
    return distances
