"""What links and servers cost a request, beyond hops: the harm done to requests yet to come."""

from typing import NamedTuple

import numpy as np

from testbed.algorithms.beam.plan import EARLIER, LATER, WEIGHT, SearchPlan
from testbed.algorithms.beam.region import EDGE, HEAD, PRICE, TAIL, Region
from testbed.algorithms.beam.routes import DEAREST, HOP, NEVER, Costs
from testbed.core.eligibility import Demands, eligible
from testbed.core.quantities import Floats, Ints, Mask
from testbed.core.request import BANDWIDTH
from testbed.jit import kernel, lean_kernel

_MOST_CENTRAL = 3.0


class Surcharges(NamedTuple):
    """Surcharges, in hops. Each is relative, so none depends on a scenario's units."""

    hubs: float = 0.3
    """For a link between nodes with average bandwidth to spare. Dense requests need the hubs."""
    congestion: float = 0.5
    """For a link that is almost full. One with average room pays half of it."""
    choking: float = 0.5
    """For a VM that takes all the bandwidth left around its server."""
    spilling: float = 0.5
    """With co-location, for a server that has room for none of the request."""


def set_prices(
    surcharges: Surcharges,
    plan: SearchPlan,
    region: Region,
    free: Ints,
    demands: Demands,
    colocation: bool,
) -> Costs:
    """Fill in the PRICE of each arc, and return the price of each node for each VM."""
    around = np.zeros(len(region.nodes))
    _price_arcs(surcharges, region, around)
    spill = np.zeros(len(free))
    if colocation:
        whole = plan.vms.sum(axis=0, dtype=np.float64)
        spill = 1 - ((free + 1) / (whole + 1)).min(axis=1, initial=1)
    return _price_hosts(surcharges, plan, around, spill, eligible(free, demands), colocation)


@lean_kernel
def _price_arcs(surcharges: Surcharges, region: Region, around: Floats) -> None:
    """Also sum the free bandwidth ``around`` each node."""
    arcs, everywhere = region.arcs, 1.0
    for arc in arcs:
        around[arc[TAIL]] += region.free_bandwidth[arc[EDGE]]
        everywhere += region.free_bandwidth[arc[EDGE]]
    for arc in range(len(arcs)):
        centrality = 0.0
        for end in HEAD, TAIL:
            centrality += min(around[arcs[arc, end]] * len(around) / everywhere, _MOST_CENTRAL) / 2
        room = region.free_bandwidth[arcs[arc, EDGE]] / everywhere * len(arcs)
        surcharge = surcharges.hubs * centrality + surcharges.congestion / (1 + room)
        arcs[arc, PRICE] = int(HOP * (1 + surcharge))


@kernel
def _price_hosts(
    surcharges: Surcharges,
    plan: SearchPlan,
    around: Floats,
    spill: Floats,
    fits: Mask,
    colocation: bool,
) -> Costs:
    prices = np.empty((len(plan.vms), len(around)), dtype=np.int32)
    for vm in range(len(plan.vms)):
        traffic, weight = 0.0, 0
        for link in plan.links:
            if link[EARLIER] == vm or link[LATER] == vm:
                traffic, weight = traffic + link[BANDWIDTH], weight + link[WEIGHT]
        for node in range(len(around)):
            if fits[vm, node] and (colocation or traffic <= around[node]):
                choke = min(traffic / (around[node] + 1), 1.0)
                surcharge = surcharges.choking * choke + surcharges.spilling * spill[node]
                prices[vm, node] = min(HOP * weight * surcharge, DEAREST)
            else:
                prices[vm, node] = NEVER
    return prices
