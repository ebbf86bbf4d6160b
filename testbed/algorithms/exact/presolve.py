"""Branch and bound over placements, with links that do not compete for bandwidth.

That relaxation bounds the optimum far better than the MILP's linear one. A placement whose links
can all be routed at the relaxed cost is settled. Only the hosts of the others are left to the MILP.
"""

from typing import NamedTuple

import numpy as np

from testbed.algorithms.exact.greedy import placement_order
from testbed.algorithms.exact.hops import FAR, Hops, hop_table
from testbed.algorithms.exact.problem import Problem
from testbed.core.draft import OK, Draft, Workspace, detach, finish, fits, place, route, unroute
from testbed.core.eligibility import can_carry
from testbed.core.quantities import UNLIMITED, Ints
from testbed.core.request import BANDWIDTH, MAX_DELAY
from testbed.jit import lean_kernel

_LARGEST_TABLE = 1 << 25
_WORK_PER_ROUTE = 2000
_UPPER, _LOWER, _WORK_LEFT = range(3)


class _Tree(NamedTuple):
    """The VM placed at depth ``d`` is ``order[d]``. Servers go by their place in ``servers``."""

    order: Ints
    servers: Ints
    twin: Ints
    """The previous server that is interchangeable with this one, or -1."""
    link_between: Ints
    """For two depths, the link between their VMs, or -1."""
    widest_first: Ints
    hops: Hops
    """By link, server and server."""
    ahead: Ints
    """By depth and server: the least traffic of the VM's links to deeper VMs, or UNLIMITED."""
    behind: Ints
    """By depth reached, depth and server: the traffic of the VM's links to placed VMs."""
    vm_counts: Ints
    unsettled: Ints
    """By VM and node: the least bound of an unsettled placement that puts the VM there."""
    best_hosts: Ints
    totals: Ints


def presolve(problem: Problem, workspace: Workspace, work: int) -> None:
    """Narrow the problem, looking at about ``work`` table cells at most."""
    request, ledger = problem.request, problem.ledger
    servers = np.flatnonzero(problem.allowed.any(axis=0))
    table_work = len(request.links) * len(servers) * len(ledger.substrate.graph.arcs)
    if table_work > work or len(request.links) * len(servers) ** 2 > _LARGEST_TABLE:
        return
    tree = _new_tree(problem, servers, work - table_work)
    draft = workspace.open(request)
    _search(draft, tree, workspace.by_hops, np.zeros((len(request.vms), 3), dtype=np.int64))
    if tree.totals[_UPPER] < problem.upper:
        for vm, host in enumerate(tree.best_hosts):
            place(draft, vm, host)
        _route_all(draft, tree.widest_first, workspace.by_hops)
        problem.offer(finish(draft, request))
    problem.raise_bound(int(tree.totals[_LOWER]))
    if tree.totals[_WORK_LEFT] > 0:
        problem.allowed &= tree.unsettled < problem.upper


def _new_tree(problem: Problem, servers: Ints, work: int) -> _Tree:
    request, ledger = problem.request, problem.ledger
    order = placement_order(request)
    size, depth_of = len(order), np.argsort(order)
    allowed = problem.allowed[order][:, servers]
    hops = np.empty((len(request.links), len(servers), len(servers)), dtype=np.int16)
    link_between = np.full((size, size), -1, dtype=np.int64)
    ahead = np.where(allowed, 0, UNLIMITED)
    for link, (u, v, need, max_delay) in enumerate(request.links):
        hops[link] = hop_table(
            ledger.substrate.graph, ledger.free_bandwidth, need, max_delay, servers
        )
        np.fill_diagonal(hops[link], np.where(problem.can_share(u, v)[servers], 0, FAR))
        first, second = sorted((depth_of[u], depth_of[v]))
        link_between[first, second] = link
        nearest = hops[link][:, allowed[second]].min(axis=1).astype(np.int64)
        ahead[first] += np.where(nearest < FAR, nearest, 0) * need
        ahead[first, nearest == FAR] = UNLIMITED
    return _Tree(
        order,
        servers,
        _twins(problem, servers),
        link_between,
        request.widest_first(),
        hops,
        ahead,
        np.zeros((size, size, len(servers)), dtype=np.int64),
        np.zeros(len(servers), dtype=np.int64),
        np.full(problem.allowed.shape, UNLIMITED, dtype=np.int64),
        np.zeros(size, dtype=np.int64),
        np.array([problem.upper, UNLIMITED, work], dtype=np.int64),
    )


def _twins(problem: Problem, servers: Ints) -> Ints:
    """Leaves of one switch that this request cannot tell apart. Only the first unused is tried."""
    ledger, request, graph = problem.ledger, problem.request, problem.ledger.substrate.graph
    links = request.links
    all_demand, all_bandwidth = request.vms.sum(axis=0), links[:, BANDWIDTH].sum()
    has_bounds = (links[:, MAX_DELAY] < UNLIMITED).any()
    twin = np.full(len(servers), -1, dtype=np.int64)
    latest: dict[tuple, int] = {}
    for slot, server in enumerate(servers):
        if graph.offsets[server + 1] - graph.offsets[server] != 1:
            continue
        switch, edge = graph.arcs[graph.offsets[server]]
        room = problem.allowed[:, server].tolist()
        if ledger.colocation:
            room += np.minimum(ledger.free[server], all_demand).tolist()
            room.append(min(ledger.free_bandwidth[edge], all_bandwidth))
        kind = (
            switch,
            graph.delay[edge] * has_bounds,
            can_carry(ledger.free_bandwidth[edge], 0),
            *room,
        )
        twin[slot], latest[kind] = latest.get(kind, -1), slot
    return twin


_SLOT, _SPENT, _REST = range(3)


@lean_kernel
def _search(draft: Draft, tree: _Tree, weights: Ints, stack: Ints) -> None:
    """Depth first, cheapest server first.

    ``stack`` has a row per depth: the server being tried, the traffic between shallower VMs, and
    a bound on the traffic of the deeper ones.
    """
    depth, last = 0, len(tree.order) - 1
    stack[0, _SLOT], stack[0, _REST] = -1, _bound_below(draft, tree, depth)
    while depth >= 0:
        vm, tried = tree.order[depth], stack[depth, _SLOT]
        if tried >= 0:
            detach(draft, vm)
            tree.vm_counts[tried] -= 1
        slot, price = _next_server(draft, tree, depth, tried)
        bound = min(stack[depth, _SPENT] + stack[depth, _REST] + price, UNLIMITED)
        if bound >= tree.totals[_UPPER] or tree.totals[_WORK_LEFT] <= 0:
            tree.totals[_LOWER] = min(tree.totals[_LOWER], bound)
            depth -= 1
            continue
        stack[depth, _SLOT] = slot
        place(draft, vm, tree.servers[slot])
        tree.vm_counts[slot] += 1
        if depth == last:
            _settle(draft, tree, weights, bound)
            continue
        _charge_peers(draft, tree, depth, slot)
        spent = stack[depth, _SPENT] + tree.behind[depth, depth, slot]
        depth += 1
        stack[depth, _SLOT], stack[depth, _SPENT] = -1, spent
        stack[depth, _REST] = _bound_below(draft, tree, depth)


@lean_kernel
def _next_server(draft: Draft, tree: _Tree, depth: int, tried: int) -> tuple[int, int]:
    """The server that follows ``tried`` in order of price, and that price (or UNLIMITED)."""
    behind, ahead = tree.behind[depth, depth], tree.ahead[depth]
    floor = behind[tried] + ahead[tried] if tried >= 0 else -1
    best, least = -1, UNLIMITED
    for slot in range(len(tree.servers)):
        price = behind[slot] + ahead[slot]
        if price >= least or price < floor or (price == floor and slot <= tried):
            continue
        twin = tree.twin[slot]
        if (twin < 0 or tree.vm_counts[twin]) and fits(
            draft, tree.order[depth], tree.servers[slot]
        ):
            best, least = slot, price
    tree.totals[_WORK_LEFT] -= len(tree.servers)
    return best, least


@lean_kernel
def _charge_peers(draft: Draft, tree: _Tree, depth: int, host: int) -> None:
    for deeper in range(depth + 1, len(tree.order)):
        link = tree.link_between[depth, deeper]
        before, after = tree.behind[depth, deeper], tree.behind[depth + 1, deeper]
        if link < 0:
            for slot in range(len(after)):
                after[slot] = before[slot]
        else:
            hops, need = tree.hops[link, host], draft.links[link, BANDWIDTH]
            for slot in range(len(after)):
                added = UNLIMITED if hops[slot] == FAR else hops[slot] * need
                after[slot] = min(before[slot] + added, UNLIMITED)
        tree.totals[_WORK_LEFT] -= len(after)


@lean_kernel
def _bound_below(draft: Draft, tree: _Tree, depth: int) -> int:
    """Each VM deeper than ``depth`` on the server that is cheapest for it alone."""
    total = 0
    for deeper in range(depth + 1, len(tree.order)):
        least = UNLIMITED
        for slot in range(len(tree.servers)):
            price = tree.behind[depth, deeper, slot] + tree.ahead[deeper, slot]
            if price < least and fits(draft, tree.order[deeper], tree.servers[slot]):
                least = price
        total = min(total + least, UNLIMITED)
        tree.totals[_WORK_LEFT] -= len(tree.servers)
    return total


@lean_kernel
def _settle(draft: Draft, tree: _Tree, weights: Ints, bound: int) -> None:
    """Route a whole placement. If that costs more than its bound, better routes may exist."""
    traffic = _route_all(draft, tree.widest_first, weights)
    for link in range(len(draft.links)):
        unroute(draft, link)
    for vm in range(len(draft.hosts)):
        host = draft.hosts[vm]
        if traffic < tree.totals[_UPPER]:
            tree.best_hosts[vm] = host
        if traffic > bound:
            tree.unsettled[vm, host] = min(tree.unsettled[vm, host], bound)
    tree.totals[_UPPER] = min(tree.totals[_UPPER], traffic)
    tree.totals[_LOWER] = min(tree.totals[_LOWER], bound)
    tree.totals[_WORK_LEFT] -= _WORK_PER_ROUTE * len(draft.links)


@lean_kernel
def _route_all(draft: Draft, order: Ints, weights: Ints) -> int:
    traffic = 0
    for link in order:
        if route(draft, link, weights) != OK:
            return UNLIMITED
        traffic += draft.hops[link] * draft.links[link, BANDWIDTH]
    return traffic
