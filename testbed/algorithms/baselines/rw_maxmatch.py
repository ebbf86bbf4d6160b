"""Baseline: VMs and servers matched by a random walk's NodeRank, then shortest paths.

RW-MaxMatch of Cheng et al., "Virtual Network Embedding Through Topology-Aware Node Ranking".
"""

from pydantic import Field

from testbed.algorithms.base import BaseAlgorithm, Options
from testbed.algorithms.shared.ranking import demanded, node_rank, residual
from testbed.algorithms.shared.two_stage import embed_by_rank
from testbed.core.embedding import Embedding, Refusal
from testbed.core.quantities import Floats
from testbed.core.request import Request


class NodeRankOptions(Options):
    forward: float = Field(0.85, ge=0, lt=1)
    """The chance that the walk steps to a neighbour. Otherwise it jumps."""

    tolerance: float = Field(1e-4, ge=1e-12)
    """Ranking stops once a step of the walk would move the vector of ranks by less than this."""


class RwMaxMatch(BaseAlgorithm):
    options_model = NodeRankOptions
    options: NodeRankOptions

    def embed(self, request: Request) -> Embedding | Refusal:
        return embed_by_rank(self.workspace, request, *self.ranks(request))

    def ranks(self, request: Request) -> tuple[Floats, Floats]:
        """The NodeRank of each VM, and of each substrate node."""
        forward, tolerance = self.options.forward, self.options.tolerance
        return (
            node_rank(demanded(request), forward, tolerance),
            node_rank(residual(self.ledger), forward, tolerance, self.substrate.is_server),
        )


ALGORITHM = RwMaxMatch
