"""Algorithm 2: embed each slot's demands and the mean demands, and keep the best that fits all."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from testbed.algorithms.repair import repair
from testbed.algorithms.shared.time_slots.calendar import Footprint, Outlook
from testbed.algorithms.shared.time_slots.cluster import AbilityScale, embed_in_cluster
from testbed.core.draft import NO_SERVER, OK, Workspace, finish, refusal
from testbed.core.embedding import Embedding, Refusal
from testbed.core.ledger import Ledger, Room
from testbed.core.quantities import CPU, Ints
from testbed.core.request import BANDWIDTH, Request

CLASHES = Refusal("calendar", "each embedding that suits one time slot lacks room in another")


class Offer(NamedTuple):
    embedding: Embedding
    revenue_to_cost: float


class PreEmbedder:
    def __init__(self, ledger: Ledger, node_base: float, link_base: float) -> None:
        substrate = ledger.substrate
        self._ledger, self._workspace, self._graph = ledger, Workspace(ledger), substrate.graph
        self._scale = AbilityScale(substrate.capacity, substrate.bandwidth, node_base, link_base)

    def best(self, request: Request, outlook: Outlook) -> Offer | Refusal:
        """Of the T + 1 pre-embeddings that fit in every slot, the one of least cost."""
        totals = outlook.amounts.sum(axis=1, dtype=np.float64)
        revenue, cpu, bandwidth = totals.sum(), *np.split(totals, [len(request.vms)])
        offers, closest = [], NO_SERVER
        for graph, room in self._graphs(request, outlook):
            draft = self._workspace.open(graph, room)
            outcome = embed_in_cluster(draft, self._scale)
            closest = max(closest, outcome)
            if outcome == OK:
                cost = cpu.sum() + (bandwidth * draft.hops).sum()
                offers.append(Offer(finish(draft, request), revenue / cost if cost else math.inf))
        for offer in sorted(offers, key=lambda offer: -offer.revenue_to_cost):
            if self._fits(offer.embedding, outlook):
                return offer
        return CLASHES if offers else refusal(closest)

    def repaired(self, current: Embedding, wanted: Request, outlook: Outlook) -> Embedding | None:
        """The first repair that fits in every slot. The mean's comes first, as it moves least."""
        for graph, room in self._graphs(wanted, outlook):
            answer = repair(self._workspace, current, graph, room)
            if isinstance(answer, Embedding) and self._fits(answer, outlook):
                return dataclasses.replace(answer, request=wanted, reserved=wanted.vms)
        return None

    def _fits(self, embedding: Embedding, outlook: Outlook) -> bool:
        # With one slot to consider, the draft has checked it already.
        return outlook.room.shape[1] == 1 or outlook.fits(Footprint(self._graph, embedding))

    def _graphs(self, request: Request, outlook: Outlook) -> Iterator[tuple[Request, Room]]:
        """Line 1: requests with fixed demands, each with the room that it is tried in."""
        nodes = len(self._ledger.free)
        for demand, free in _snapshots(outlook):
            vms, links = request.vms.copy(), request.links.copy()
            vms[:, CPU], links[:, BANDWIDTH] = demand[: len(vms)], demand[len(vms) :]
            room = self._ledger.room_with(free[:nodes], free[nodes:])
            yield dataclasses.replace(request, vms=vms, links=links, usage=None), room


def _snapshots(outlook: Outlook) -> Iterator[tuple[Ints, Ints]]:
    """Demands and room: their means, then each slot of the period at its worst over the life."""
    amounts, room = outlook.amounts, outlook.room
    if room.shape[1] == 1:
        yield amounts[:, 0], room[:, 0]
        return
    yield amounts.mean(axis=1).astype(np.int64), np.ceil(room.mean(axis=1)).astype(np.int64)
    demands, rooms = outlook.by_phase(amounts, np.maximum), outlook.by_phase(room, np.minimum)
    yield from zip(demands.T, rooms.T, strict=True)
