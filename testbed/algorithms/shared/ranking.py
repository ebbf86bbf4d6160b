"""Node ranks. One function serves a substrate's residual capacity and a request's demands."""

from typing import NamedTuple

import numpy as np

from testbed.algorithms.shared.random_walk import walk_ranks
from testbed.core.eligibility import spare
from testbed.core.ledger import Ledger
from testbed.core.quantities import CPU, Floats, Ints
from testbed.core.request import BANDWIDTH, Request
from testbed.jit import kernel


class RankedGraph(NamedTuple):
    """What a rank reads."""

    ends: Ints
    """A row per link, whose first two columns are its nodes."""
    resources: Ints
    """A row per node, and a column per resource."""
    bandwidth: Ints


def residual(ledger: Ledger) -> RankedGraph:
    """What the substrate has free."""
    return RankedGraph(ledger.substrate.graph.ends, ledger.free, spare(ledger.free_bandwidth))


def demanded(request: Request) -> RankedGraph:
    return RankedGraph(request.links, request.vms, request.links[:, BANDWIDTH].copy())


def incident_sum(ends: Ints, amounts: Ints | Floats, node_count: int) -> Floats:
    """For each node, the sum of a per-link amount over its links."""
    total = np.zeros(node_count)
    for side in (0, 1):
        total += np.bincount(ends[:, side], amounts, node_count)
    return total


def local_resource(network: RankedGraph) -> Floats:
    """Yu et al.'s H: a node's CPU times the bandwidth of its links."""
    ends, resources, bandwidth = network
    return resources[:, CPU] * incident_sum(ends, bandwidth, len(resources))


def node_capacity(network: RankedGraph, bandwidth_weight: float = 1.0) -> Floats:
    """RT-VNE's equations 10 and 11: a node's CPU plus Ψ times the bandwidth of its links."""
    ends, resources, bandwidth = network
    return resources[:, CPU] + bandwidth_weight * incident_sum(ends, bandwidth, len(resources))


@kernel
def global_resource(network: RankedGraph, damping: float, tolerance: float) -> Floats:
    """Gong et al.'s GRC: r = (1 − d)·c + d·M·r, with c the shares of CPU and M those of bandwidth.

    A switch adds nothing, and hands on what reaches it.
    """
    ends, resources, bandwidth = network
    cpu, weights = np.empty(len(resources)), np.empty(len(bandwidth))
    for node in range(len(cpu)):
        cpu[node] = resources[node, CPU]
    for link in range(len(weights)):
        weights[link] = max(bandwidth[link], 0)
    return walk_ranks(ends, weights, cpu, damping, tolerance)


def node_rank(
    network: RankedGraph, forward: float, tolerance: float, is_server: np.ndarray | None = None
) -> Floats:
    """Cheng et al.'s NodeRank: a walk that steps and jumps to nodes in proportion to their H.

    A switch has no CPU, so the walk would never cross one. For steps, though not for jumps, it
    therefore counts as having the mean CPU of the servers.
    """
    ends, resources, bandwidth = network
    attached = incident_sum(ends, bandwidth, len(resources))
    pull = jump = resources[:, CPU] * attached
    if is_server is not None and is_server.any():
        pull = np.where(is_server, jump, resources[is_server, CPU].mean() * attached)
    # A node's own H scales all its links alike, so the product leaves each step's chance as it is.
    return walk_ranks(ends, pull[ends[:, 0]] * pull[ends[:, 1]], jump, forward, tolerance)
