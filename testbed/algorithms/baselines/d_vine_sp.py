"""Baseline: D-ViNE's placement, with each link on one shortest path."""

from testbed.algorithms.shared.vine import Vine
from testbed.core.draft import Draft, route_all
from testbed.core.embedding import Embedding, Refusal
from testbed.core.request import Request


class ShortestPathVine(Vine):
    def map_links(self, draft: Draft, request: Request) -> Embedding | Refusal:
        return route_all(draft, request, self.workspace.by_hops)


ALGORITHM = ShortestPathVine
