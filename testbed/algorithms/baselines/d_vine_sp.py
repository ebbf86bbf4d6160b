"""Baseline: D-ViNE's placement, with each link on one shortest path."""

import numpy as np

from testbed.algorithms.shared.vine import Vine
from testbed.core.draft import OK, Draft, finish, refusal, route
from testbed.core.embedding import Embedding, Refusal
from testbed.core.request import BANDWIDTH, Request


class ShortestPathVine(Vine):
    def map_links(self, draft: Draft, request: Request) -> Embedding | Refusal:
        for link in np.argsort(-request.links[:, BANDWIDTH], kind="stable"):
            outcome = route(draft, link, self.workspace.by_hops)
            if outcome != OK:
                return refusal(outcome)
        return finish(draft, request)


ALGORITHM = ShortestPathVine
