"""Baseline: VMs and servers matched by global resource capacity, then shortest paths.

GRC-VNE of Gong, Wen, Zhu and Lee, "Toward Profit-Seeking Virtual Network Embedding Algorithm via
Global Resource Capacity".
"""

from pydantic import Field

from testbed.algorithms.base import BaseAlgorithm, Options
from testbed.algorithms.shared.ranking import RankedGraph, global_resource
from testbed.algorithms.shared.two_stage import map_by_rank
from testbed.core.draft import Draft, conclude
from testbed.core.embedding import Embedding, Refusal
from testbed.core.request import BANDWIDTH, Request
from testbed.jit import kernel


class GrcOptions(Options):
    damping: float = Field(0.85, ge=0, lt=1)
    """The weight d of a node's neighbours against its own CPU."""

    tolerance: float = Field(1e-5, ge=1e-12)
    """Ranking stops once a step of the walk would move the vector of ranks by less than this."""


class Grc(BaseAlgorithm):
    options_model = GrcOptions
    options: GrcOptions

    def embed(self, request: Request) -> Embedding | Refusal:
        draft = self.workspace.open(request)
        outcome = _rank_and_map(draft, self.options.damping, self.options.tolerance)
        return conclude(draft, request, outcome)


@kernel
def _rank_and_map(draft: Draft, damping: float, tolerance: float) -> int:
    """One kernel, as calling three from Python takes about as long as the mapping itself."""
    request = RankedGraph(draft.links, draft.vms, draft.links[:, BANDWIDTH].copy())
    substrate = RankedGraph(draft.graph.ends, draft.free, draft.free_bandwidth)
    vm_ranks = global_resource(request, damping, tolerance)
    node_ranks = global_resource(substrate, damping, tolerance)
    return map_by_rank(draft, vm_ranks, node_ranks)


ALGORITHM = Grc
