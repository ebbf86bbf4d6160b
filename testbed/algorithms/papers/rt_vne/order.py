"""The order in which RT-VNE takes requests, VMs and servers."""

import numpy as np

from testbed.algorithms.shared.breadth_first import breadth_first_tree
from testbed.core.quantities import CPU, Floats, Ints
from testbed.core.request import BANDWIDTH, Request


def request_size(request: Request, bandwidth_weight: float) -> float:
    """Equation 7, per unit of time."""
    return float(request.vms[:, CPU].sum() + bandwidth_weight * request.links[:, BANDWIDTH].sum())


def mapping_order(request: Request, capacity: Floats) -> Ints:
    """By hops from the VM of highest capacity, then by capacity; one connected part at a time."""
    return np.array(breadth_first_tree(request, capacity)[0], dtype=np.int64)
