"""A request, renumbered in the order in which the search places its VMs."""

from typing import NamedTuple

import numpy as np

from testbed.core.quantities import CPU, Floats, Ints
from testbed.core.request import BANDWIDTH, MAX_DELAY, Request, U, V
from testbed.jit import kernel

EARLIER, LATER = U, V
WEIGHT, NUMBER = 4, 5
"""Columns of ``SearchPlan.links``, after those of ``Request.links``."""

FULL_WEIGHT = 4096
"""The weight of all the links of the best-connected VM. It keeps costs within 32 bits."""


class SearchPlan(NamedTuple):
    order: Ints
    """The request's number for each VM."""
    vms: Ints
    links: Ints
    """EARLIER and LATER VM, BANDWIDTH, MAX_DELAY, scaled WEIGHT and the request's NUMBER."""
    first_link: Ints
    """VM ``v`` is joined to earlier ones by ``links[first_link[v] : first_link[v + 1]]``."""


def new_plan(request: Request, urgency: Floats) -> SearchPlan:
    """Order VMs by ``urgency``, and then most attached first. Wide links are routed first."""
    vms, asked = request.vms, request.links
    order, links = _renumber(vms, asked, urgency)
    links = links[np.lexsort((-links[:, BANDWIDTH], links[:, LATER]))]
    return SearchPlan(
        order, vms[order], links, links[:, LATER].searchsorted(np.arange(len(vms) + 1))
    )


@kernel
def _renumber(vms: Ints, asked: Ints, urgency: Floats) -> tuple[Ints, Ints]:
    demand, attached = np.zeros(len(vms)), np.zeros(len(vms))
    for link in range(len(asked)):
        for end in range(2):
            demand[asked[link, end]] += asked[link, BANDWIDTH] + 1
    order, place = np.empty(len(vms), dtype=np.int64), np.empty(len(vms), dtype=np.int64)
    heaviest = 0.0
    for turn in range(len(vms)):
        chosen, best = 0, (-1.0, -1.0, -1)
        for vm in range(len(vms)):
            claim = urgency[vm], attached[vm] + demand[vm] / 4, vms[vm, CPU]
            if attached[vm] >= 0 and claim > best:
                chosen, best = vm, claim
        order[turn], place[chosen], attached[chosen] = chosen, turn, -np.inf
        heaviest = max(heaviest, demand[chosen])
        for link in range(len(asked)):
            for end in range(2):
                if asked[link, end] == chosen:
                    attached[asked[link, 1 - end]] += asked[link, BANDWIDTH] + 1
    links = np.empty((len(asked), 6), dtype=np.int64)
    for link in range(len(asked)):
        u, v = place[asked[link, U]], place[asked[link, V]]
        links[link, EARLIER], links[link, LATER], links[link, NUMBER] = min(u, v), max(u, v), link
        links[link, BANDWIDTH] = asked[link, BANDWIDTH]
        links[link, MAX_DELAY] = asked[link, MAX_DELAY]
        links[link, WEIGHT] = 1 + int(asked[link, BANDWIDTH] / heaviest * FULL_WEIGHT)
    return order, links
