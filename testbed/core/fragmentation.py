"""How scattered a substrate's free capacity is. Both an objective and a metric use it."""

import numpy as np

from testbed.core.quantities import CPU, Ints
from testbed.core.substrate import Graph
from testbed.jit import kernel

DEFAULT_EXPONENT = 2


@kernel
def fragmentation(graph: Graph, free: Ints, free_bandwidth: Ints, exponent: int) -> float:
    """Shahin's equation 2: one minus the sum of each fragment's share to the power ``exponent``.

    A fragment is a set of nodes joined by links with bandwidth left, and its share is that of all
    free CPU and bandwidth. O(nodes + links).
    """
    seen = np.zeros(len(free), dtype=np.bool_)
    stack = np.empty(len(free), dtype=np.int64)
    residuals = np.zeros(len(free))
    total = 0.0
    for first in range(len(free)):
        if seen[first]:
            continue
        seen[first], stack[0], height, residual = True, first, 1, 0.0
        while height:
            height -= 1
            node = stack[height]
            residual += free[node, CPU]
            for arc in range(graph.offsets[node], graph.offsets[node + 1]):
                neighbour, left = graph.arcs[arc, 0], free_bandwidth[graph.arcs[arc, 1]]
                residual += max(left, 0) / 2  # Each link is met from both ends.
                if left > 0 and not seen[neighbour]:
                    seen[neighbour], stack[height] = True, neighbour
                    height += 1
        residuals[first] = residual
        total += residual
    if total == 0:
        return 0.0
    scattered = 1.0
    for residual in residuals:
        if residual:
            scattered -= (residual / total) ** exponent
    return scattered
