"""Turns the engine's decisions into steps for the supervisor."""

import itertools
from collections import Counter

from testbed.core.errors import InputError
from testbed.core.protocol import Decision
from testbed.core.quantities import SCALE, from_fixed
from testbed.core.substrate import Substrate
from testbed.emulation.planning.plan import PlacedVm, RoutedLink, Step


class Recorder:
    """An observer. Refusals change nothing on the network, so they leave no step."""

    def __init__(self, substrate: Substrate) -> None:
        self.steps: list[Step] = []
        ends = map(frozenset, substrate.graph.ends.tolist())
        self._delays = dict(zip(ends, (link.delay for link in substrate.links), strict=True))

    def __call__(self, decision: Decision) -> None:
        request, embedding = decision.request, decision.embedding
        if decision.refusal is not None:
            return
        if embedding is None:
            self.steps.append(Step(decision.time, request.id))
            return
        vms = [
            PlacedVm(vm.id, host, cpu / SCALE, memory / SCALE, vm.command)
            for vm, host, (cpu, memory) in zip(
                request.vm_list(),
                embedding.hosts.tolist(),
                embedding.reserved.tolist(),
                strict=True,
            )
        ]
        wanted, routes, links = request.link_list(), list(embedding.route_list()), []
        shares = Counter(route.link for route in routes)
        for number, bandwidth, path in routes:
            u, v, _, bound, _ = wanted[number]
            if shares[number] > 1:
                raise InputError(
                    f"request {request.id!r} has its link {u!r}–{v!r} split over {shares[number]} "
                    "paths, and a split path cannot be emulated. Use `testbed simulate`, or an "
                    "algorithm that keeps links whole, such as d-vine-sp"
                )
            delays = tuple(self._delays[frozenset(hop)] for hop in itertools.pairwise(path))
            limit = None if bound is None else from_fixed(bound)
            links.append(RoutedLink(u, v, bandwidth / SCALE, limit, tuple(path), delays))
        self.steps.append(Step(decision.time, request.id, vms, links))
