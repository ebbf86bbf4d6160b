"""The long-run shares of a random walk with jumps, on an undirected weighted graph."""

import numpy as np

from testbed.core.quantities import Floats, Ints
from testbed.jit import kernel, lean_kernel

_MOST_STEPS = 10_000


@kernel
def walk_ranks(
    ends: Ints, weights: Floats, jump: Floats, damping: float, tolerance: float
) -> Floats:
    """Solve r = (1 − d)·j + d·W·D⁻¹·r, for link weights W, their sums D and jump shares j.

    In x = D⁻¹·r the system (D − d·W)·x = (1 − d)·j is symmetric, so conjugate gradients solve it
    in about half the passes of power iteration. ``error`` is what one step of that would add to r.
    """
    nodes = range(len(jump))
    table = np.zeros((6, len(jump)))
    rank, degree, inverse = table[0], table[1], table[2]
    error, direction, effect = table[3], table[4], table[5]
    for link in range(len(ends)):
        degree[np.uint64(ends[link, 0])] += weights[link]
        degree[np.uint64(ends[link, 1])] += weights[link]
    all_jumps, all_degrees = 0.0, 0.0
    for node in nodes:
        all_jumps += jump[node]
        all_degrees += degree[node]
    if all_jumps == 0:
        return rank
    for node in nodes:
        if degree[node]:
            inverse[node], rank[node] = 1 / degree[node], degree[node] / all_degrees
            error[node] = (1 - damping) * (jump[node] / all_jumps - rank[node])
        else:
            rank[node] = (1 - damping) * jump[node] / all_jumps
    previous = 1.0
    for _ in range(_MOST_STEPS):
        squared, scaled = 0.0, 0.0
        for node in nodes:
            squared += error[node] ** 2
            scaled += error[node] ** 2 * inverse[node]
        if squared < tolerance**2:
            break
        for node in nodes:
            direction[node] = error[node] * inverse[node] + scaled / previous * direction[node]
        stride, previous = (
            scaled / _apply(ends, weights, degree, damping, direction, effect),
            scaled,
        )
        for node in nodes:
            rank[node] += stride * direction[node] * degree[node]
            error[node] -= stride * effect[node]
    return rank


@lean_kernel
def _apply(
    ends: Ints, weights: Floats, degree: Floats, damping: float, x: Floats, out: Floats
) -> float:
    """Write (D − d·W)·x, and return its dot product with x."""
    for node in range(len(x)):
        out[node] = 0.0
    for link in range(len(ends)):
        # Unsigned, so that numba does not test each index for being negative.
        u, v = np.uint64(ends[link, 0]), np.uint64(ends[link, 1])
        out[u] += weights[link] * x[v]
        out[v] += weights[link] * x[u]
    product = 0.0
    for node in range(len(x)):
        out[node] = degree[node] * x[node] - damping * out[node]
        product += x[node] * out[node]
    return product
