"""One request in given room: a search, wider ones if it fails, and the reason if all do."""

import dataclasses
from typing import NamedTuple

import numpy as np

from testbed.algorithms.beam.drafts import embedding_of, new_drafts
from testbed.algorithms.beam.outlook import new_outlook
from testbed.algorithms.beam.plan import new_plan
from testbed.algorithms.beam.prices import Surcharges, set_prices
from testbed.algorithms.beam.region import region_of
from testbed.algorithms.beam.routes import RouteCache, SearchSpace
from testbed.algorithms.beam.search import grow, new_generations
from testbed.algorithms.beam.vicinity import Vicinities
from testbed.core.draft import NO_BANDWIDTH, NO_SERVER, TOO_SLOW, refusal
from testbed.core.eligibility import Demands, eligible, is_restricted
from testbed.core.embedding import Embedding, Refusal
from testbed.core.ledger import Room
from testbed.core.protocol import Context
from testbed.core.quantities import UNLIMITED, Floats
from testbed.core.request import BANDWIDTH, MAX_DELAY, Request

_WHOLE_NODES = 400
"""Substrates up to this size are searched whole."""
_VICINITY_SERVERS = 48
_FULL_WIDTH_SIZE = 64
"""The beam narrows for a request with more VMs and links than this."""
_MOST_DOUBLINGS = 2
_QUICK_WIDTH = 2
"""The width of a search that only explains a refusal."""


class SearchSettings(NamedTuple):
    """The parts of the search that the benchmark leaves out, one at a time."""

    surcharges: Surcharges = Surcharges()
    foresight: int = 3
    """How many VMs beyond the next one count in a draft's promise."""
    retries: int = 3


class BeamEmbedder:
    def __init__(self, context: Context, effort: int, settings: SearchSettings) -> None:
        self._ledger, self._substrate = context.ledger, context.ledger.substrate
        self._effort, self._settings = effort, settings
        self._everywhere = np.arange(len(self._substrate.ids))
        is_large = len(self._everywhere) > _WHOLE_NODES
        self._vicinities = Vicinities(context.ledger, context.rng) if is_large else None
        self._cache = RouteCache()

    def embed(self, request: Request, room: Room) -> Embedding | Refusal:
        size = len(request.vms) + len(request.links)
        width = max(1, self._effort * _FULL_WIDTH_SIZE // max(size, _FULL_WIDTH_SIZE))
        found = self._search(request, room, np.zeros(len(request.vms)), width)
        return found if isinstance(found, Embedding) else self._retry(request, room, width, found)

    def is_embeddable(self, request: Request, room: Room) -> bool:
        """A quick opinion, from one narrow search."""
        urgency = np.zeros(len(request.vms))
        return isinstance(self._search(request, room, urgency, _QUICK_WIDTH), Embedding)

    def _retry(self, request: Request, room: Room, width: int, stuck: int) -> Embedding | Refusal:
        """Start with the VM that found no place, ever wider; at last, with the hardest to host."""
        difficulty = self._difficulty(request, room)
        unlinked = dataclasses.replace(request, links=request.links[:0])
        if not isinstance(self._search(unlinked, room, difficulty, self._effort), Embedding):
            return refusal(NO_SERVER)
        urgency, retries = np.zeros(len(request.vms)), self._settings.retries
        for attempt in range(1, 1 + retries):
            urgency[stuck] = attempt
            doublings = min(attempt, _MOST_DOUBLINGS)
            priority = urgency if attempt < retries else difficulty
            found = self._search(request, room, priority, width << doublings, doublings)
            if isinstance(found, Embedding):
                return found
            stuck = found
        return refusal(self._obstacle(request, room))

    def _difficulty(self, request: Request, room: Room) -> Floats:
        """Highest for the VM that fits the fewest servers and, among equals, for the largest."""
        choices = np.count_nonzero(eligible(room.free, self._ledger.demands(request)), axis=1)
        sizes = (request.vms / (request.vms.max(axis=0) + 1)).mean(axis=1)
        return len(self._substrate.servers) - choices + sizes

    def _obstacle(self, request: Request, room: Room) -> int:
        """Delay is to blame if the request fits without its bounds."""
        if (request.links[:, MAX_DELAY] == UNLIMITED).all():
            return NO_BANDWIDTH
        unbounded = dataclasses.replace(request, links=request.links.copy())
        unbounded.links[:, MAX_DELAY] = UNLIMITED
        return TOO_SLOW if self.is_embeddable(unbounded, room) else NO_BANDWIDTH

    def _search(
        self, request: Request, room: Room, urgency: Floats, width: int, doublings: int = 0
    ) -> Embedding | int:
        """An embedding, or the VM at which the beam ran out."""
        nodes: np.ndarray = self._everywhere
        demands = self._ledger.demands(request)
        # The servers of restricted VMs may lie far apart, so no vicinity is sure to hold them.
        if self._vicinities and not is_restricted(demands):
            servers = max(_VICINITY_SERVERS, 2 * len(request.vms)) << doublings
            nodes = self._vicinities.pick(request, room, servers)
        if not len(nodes):
            return 0
        substrate, colocation, settings = self._substrate, self._ledger.colocation, self._settings
        plan, free = new_plan(request, urgency), room.free[nodes]
        least = min(plan.links[:, BANDWIDTH].tolist(), default=0)
        region = region_of(substrate.graph, nodes, room.free_bandwidth, least)
        demands = Demands(plan.vms, demands.of(plan.order).allowed.take(nodes, axis=1))
        prices = set_prices(settings.surcharges, plan, region, free, demands, colocation)
        outlook = new_outlook(region, prices, free, demands, colocation, 1 + settings.foresight)
        space = SearchSpace(plan, region, self._cache.open(region, len(plan.links)))
        drafts = new_drafts(plan, region, 2 * (width + 1))
        row, stuck = grow(space, drafts, outlook, new_generations(width))
        return embedding_of(request, plan, region, drafts, row) if row >= 0 else int(stuck)
