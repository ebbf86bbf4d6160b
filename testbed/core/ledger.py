"""The one record of what is reserved. Algorithms propose; only the ledger commits."""

from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from testbed.core.embedding import LINK, RATE, START, STOP, Embedding
from testbed.core.quantities import CPU, MEMORY, SCALE, UNLIMITED, Id, Ints
from testbed.core.request import BANDWIDTH, MAX_DELAY, U, V
from testbed.core.substrate import Graph, Substrate, edge_between
from testbed.jit import lean_kernel

(_VALID, _SHAPE, _HOST, _SHARED, _RESERVED, _RATE, _ENDS, _NO_EDGE, _LOOP, _DELAY) = range(10)
_CPU, _MEMORY, _BANDWIDTH = range(10, 13)


class BrokenConstraint(ValueError):
    """An embedding is invalid. The ledger is as it was before."""


class Price(NamedTuple):
    revenue: float
    cost: float


class Ledger:
    """Residual capacity and live embeddings. ``free`` and ``free_bandwidth`` are read-only."""

    def __init__(self, substrate: Substrate, colocation: bool) -> None:
        self.substrate = substrate
        self.colocation = colocation
        self._free = substrate.capacity.copy()
        self._free_bandwidth = substrate.bandwidth.copy()
        self._live: dict[Id, Embedding] = {}
        self.free = read_only(self._free)
        self.free_bandwidth = read_only(self._free_bandwidth)
        self.live = MappingProxyType(self._live)
        self.used = np.zeros(3)
        """Total CPU, memory (on servers that state theirs) and bandwidth times hops in use."""

    def commit(self, embedding: Embedding) -> Price:
        """Reserve all of an embedding, or raise ``BrokenConstraint`` and reserve nothing."""
        request = embedding.request
        if request.id in self._live:
            raise BrokenConstraint("it is embedded already")
        fault, where, revenue, cost = _check_and_reserve(
            self.substrate.graph,
            self._free,
            self._free_bandwidth,
            self.used,
            embedding.hosts,
            embedding.reserved,
            embedding.routes,
            embedding.steps,
            request.vms,
            request.links,
            self.substrate.is_server,
            self.colocation,
            request.usage is not None,
        )
        if fault:
            raise BrokenConstraint(self._describe(fault, where, embedding))
        self._live[request.id] = embedding
        return Price(revenue / SCALE, cost / SCALE)

    def release(self, request_id: Id) -> Embedding:
        embedding = self._live.pop(request_id)
        _reserve(
            self.substrate.graph,
            self._free,
            self._free_bandwidth,
            self.used,
            embedding.hosts,
            embedding.reserved,
            embedding.routes,
            embedding.steps,
            -1,
        )
        return embedding

    def _describe(self, fault: int, where: int, embedding: Embedding) -> str:
        request = embedding.request
        if fault == _SHAPE:
            return "it needs a host for every VM and a path for every virtual link"
        if fault in (_CPU, _MEMORY):
            resource = "CPU" if fault == _CPU else "memory"
            return f"it overbooks the {resource} of server {self.substrate.ids[where]!r}"
        if fault == _BANDWIDTH:
            link = self.substrate.links[where]
            return f"it overbooks the bandwidth of link {link.u!r}–{link.v!r}"
        if fault in (_HOST, _SHARED, _RESERVED):
            problem = {
                _HOST: "is not on a server",
                _SHARED: "shares a server with another of its VMs, and colocation is off",
                _RESERVED: "is not given the CPU and memory that it asks for",
            }
            return f"VM {request.vm_ids[where]!r} {problem[fault]}"
        problem = {
            _RATE: "is not given the bandwidth that it asks for",
            _ENDS: "has a path that does not lead from its first VM's host to its second's",
            _NO_EDGE: "has a path over a link that the substrate lacks",
            _LOOP: "has a path that visits a node twice",
            _DELAY: "has a path whose delay exceeds its max_delay",
        }
        u, v = (request.vm_ids[end] for end in request.links[where, :2])
        return f"virtual link {u!r}–{v!r} {problem[fault]}"


def read_only(array: Ints) -> Ints:
    """Kernels compile apart for such views, so pass one wherever the ledger's would go."""
    view = array.view()
    view.flags.writeable = False
    return view


@lean_kernel
def _check_and_reserve(
    graph: Graph,
    free: Ints,
    free_bandwidth: Ints,
    used: np.ndarray,
    hosts: Ints,
    reserved: Ints,
    routes: Ints,
    steps: Ints,
    vms: Ints,
    links: Ints,
    is_server: np.ndarray,
    colocation: bool,
    varies: bool,
) -> tuple[int, int, float, float]:
    fault, where = _check_vms(hosts, reserved, vms, is_server, colocation, varies)
    if fault:
        return fault, where, 0.0, 0.0
    cpu = 0.0
    for vm in range(len(vms)):
        cpu += vms[vm, CPU]
    revenue, cost, route = cpu, cpu, 0
    for link in range(len(links)):
        demand, first, rate, carried = links[link, BANDWIDTH], route, 0, 0.0
        while route < len(routes) and routes[route, LINK] == link:
            start, stop = routes[route, START], routes[route, STOP]
            if not 0 <= start < stop <= len(steps):
                return _SHAPE, 0, 0.0, 0.0
            if steps[start] != hosts[links[link, U]] or steps[stop - 1] != hosts[links[link, V]]:
                return _ENDS, link, 0.0, 0.0
            fault = _check_path(graph, steps[start:stop], links[link, MAX_DELAY])
            if fault or routes[route, RATE] < 0:
                return fault if fault else _RATE, link, 0.0, 0.0
            rate += routes[route, RATE]
            carried += float(routes[route, RATE]) * (stop - start - 1)
            route += 1
        if route == first:
            return _SHAPE, 0, 0.0, 0.0
        if rate != demand:
            if rate > demand or not varies or route - first > 1:
                return _RATE, link, 0.0, 0.0
            carried = float(demand) * (routes[first, STOP] - routes[first, START] - 1)
        revenue += demand
        cost += carried
    if route != len(routes):
        return _SHAPE, 0, 0.0, 0.0
    fault, where = _reserve(graph, free, free_bandwidth, used, hosts, reserved, routes, steps, 1)
    if fault:
        _reserve(graph, free, free_bandwidth, used, hosts, reserved, routes, steps, -1)
    return fault, where, revenue, cost


@lean_kernel
def _check_vms(
    hosts: Ints, reserved: Ints, vms: Ints, is_server: np.ndarray, colocation: bool, varies: bool
) -> tuple[int, int]:
    if len(hosts) != len(vms) or len(reserved) != len(vms):
        return _SHAPE, 0
    for vm in range(len(vms)):
        if not 0 <= hosts[vm] < len(is_server) or not is_server[hosts[vm]]:
            return _HOST, vm
        least = 0 if varies else vms[vm, CPU]
        if not least <= reserved[vm, CPU] <= vms[vm, CPU]:
            return _RESERVED, vm
        if reserved[vm, MEMORY] != vms[vm, MEMORY]:
            return _RESERVED, vm
        for other in range(0 if colocation else vm):
            if hosts[other] == hosts[vm]:
                return _SHARED, vm
    return _VALID, 0


@lean_kernel
def _check_path(graph: Graph, path: Ints, max_delay: int) -> int:
    delay = 0
    for step in range(1, len(path)):
        if not 0 <= path[step] < len(graph.trunk_end):
            return _NO_EDGE
        for earlier in range(step):
            if path[earlier] == path[step]:
                return _LOOP
        edge = edge_between(graph, path[step - 1], path[step])
        if edge < 0:
            return _NO_EDGE
        delay += graph.delay[edge]
    return _DELAY if delay > max_delay else _VALID


@lean_kernel
def _reserve(
    graph: Graph,
    free: Ints,
    free_bandwidth: Ints,
    used: np.ndarray,
    hosts: Ints,
    reserved: Ints,
    routes: Ints,
    steps: Ints,
    sign: int,
) -> tuple[int, int]:
    """Take (sign 1) or return (sign -1) all of an embedding, and report a resource overdrawn."""
    fault, where = _VALID, 0
    for vm in range(len(hosts)):
        host = hosts[vm]
        for resource in range(2):
            free[host, resource] -= sign * reserved[vm, resource]
            if free[host, resource] < UNLIMITED // 2:
                used[resource] += sign * reserved[vm, resource]
            if free[host, resource] < 0:
                fault, where = _CPU + resource, host
    for route in range(len(routes)):
        for step in range(routes[route, START] + 1, routes[route, STOP]):
            edge = edge_between(graph, steps[step - 1], steps[step])
            free_bandwidth[edge] -= sign * routes[route, RATE]
            used[2] += sign * routes[route, RATE]
            if free_bandwidth[edge] < 0:
                fault, where = _BANDWIDTH, edge
    return fault, where
