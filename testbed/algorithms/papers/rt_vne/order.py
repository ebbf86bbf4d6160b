"""The order in which RT-VNE takes requests, VMs and servers."""

import numpy as np

from testbed.algorithms.shared.breadth_first import breadth_first_tree
from testbed.algorithms.shared.ranking import RankedGraph, incident_sum
from testbed.core.quantities import CPU, Floats, Ints
from testbed.core.request import BANDWIDTH, Request


def request_size(request: Request, bandwidth_weight: float) -> float:
    """Equation 7, per unit of time."""
    return float(request.vms[:, CPU].sum() + bandwidth_weight * request.links[:, BANDWIDTH].sum())


def node_capacity(network: RankedGraph, bandwidth_weight: float) -> Floats:
    """Equations 10 and 11: a node's CPU plus Ψ times the bandwidth of its links."""
    ends, resources, bandwidth = network
    return resources[:, CPU] + bandwidth_weight * incident_sum(ends, bandwidth, len(resources))


def mapping_order(request: Request, capacity: Floats) -> Ints:
    """By hops from the VM of highest capacity, then by capacity; one connected part at a time."""
    return np.array(breadth_first_tree(request, capacity)[0], dtype=np.int64)
