"""RT-VNE: requests wait for a scan window, then nodes and links are mapped together.

Nguyen, Byun, Kim and Kim, "Towards Efficient Dynamic Virtual Network Embedding Strategy for Cloud
IoT Networks". O(X · l · E log E) for X candidates, l virtual links and E substrate links.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from pydantic import Field

from testbed.algorithms.base import BaseAlgorithm, Options
from testbed.algorithms.papers.rt_vne.distances import sort_arcs
from testbed.algorithms.papers.rt_vne.joint_mapping import Ranking, map_from_root
from testbed.algorithms.shared.breadth_first import breadth_first_order
from testbed.algorithms.shared.ranking import demanded, node_capacity, residual
from testbed.core.draft import NO_SERVER, OK, finish, refusal
from testbed.core.embedding import Embedding, Refusal
from testbed.core.protocol import ARRIVE, Context, Proposal
from testbed.core.quantities import CPU
from testbed.core.request import BANDWIDTH, Request
from testbed.core.slots import slot_at

_NO_TURN = Refusal("queue", "larger requests filled every window in which it could have run")


class RtVneOptions(Options):
    candidates: int = Field(9, ge=1, le=1_000_000)
    """X: how many root servers are tried for each request."""

    bandwidth_weight: float = Field(1.0, ge=0, le=1e9)
    """Ψ: what a unit of bandwidth counts for beside a unit of CPU."""

    window: float = Field(1.0, ge=1e-6, le=1e12)
    """The length of a scan window, in scenario time. Requests are decided at its end."""

    deferrals: int = Field(3, ge=0, le=10_000)
    """How many further windows a request may wait before it is refused."""

    per_window: int | None = Field(None, ge=1)
    """Try at most this many requests in a window: the paper's other reading of X."""


class RtVne(BaseAlgorithm):
    options_model = RtVneOptions
    options: RtVneOptions

    def __init__(self, context: Context, options: RtVneOptions) -> None:
        super().__init__(context, options)
        # Equation 12 divides every link by the same total, which changes no comparison.
        self._traffic_ratio = np.maximum(self.substrate.bandwidth, 1)
        self._by_ratio = sort_arcs(self.substrate.graph, self._traffic_ratio)
        self._queue: list[tuple[Request, int]] = []
        self._window = 0
        self._deferred = self._accepted_late = 0

    def arrive(self, request: Request, now: float) -> Iterable[Proposal]:
        if not self._queue:
            self._wait_for(-slot_at(-now, self.options.window), now)
        self._queue.append((request, 0))
        return ()

    def wake(self, now: float) -> Iterator[Proposal]:
        """Figure 2: the largest request goes first, and what fails waits for the next window."""
        options, waiting, self._queue = self.options, self._queue, []
        waiting.sort(key=lambda entry: -request_size(entry[0], options.bandwidth_weight))
        for turn, (request, deferrals) in enumerate(waiting):
            has_turn = options.per_window is None or turn < options.per_window
            answer = self.secure(self.embed(request), self.embed) if has_turn else _NO_TURN
            if isinstance(answer, Refusal) and deferrals < options.deferrals:
                self._deferred += deferrals == 0
                self._queue.append((request, deferrals + 1))
            else:
                self._accepted_late += deferrals > 0 and isinstance(answer, Embedding)
                yield Proposal(ARRIVE, request, answer)
        if self._queue:
            self._wait_for(self._window + 1, now)

    def embed(self, request: Request) -> Embedding | Refusal:
        """Algorithm 1, from each of the X richest servers. The least stress wins."""
        weight, servers = self.options.bandwidth_weight, self.substrate.servers
        order = breadth_first_order(request, node_capacity(demanded(request), weight))
        capacity = node_capacity(residual(self.ledger), weight)
        richest = servers[np.argsort(-capacity[servers], kind="stable")]
        roots = self.workspace.open(request).with_room(order[0], richest)
        ranking = Ranking(order, richest, self._traffic_ratio, self._by_ratio)
        best, least, closest = None, math.inf, NO_SERVER
        for root in roots[: self.options.candidates]:
            draft = self.workspace.open(request)
            outcome, stress = map_from_root(draft, ranking, root, least)
            if outcome == OK and stress < least:
                best, least = finish(draft, request), stress
            closest = max(closest, outcome)
        return best or refusal(closest)

    def metrics(self) -> dict[str, float]:
        return {"deferred": self._deferred, "accepted_after_deferral": self._accepted_late}

    def _wait_for(self, window: int, now: float) -> None:
        self._window = window
        self.wake_at = max(now, round(window * self.options.window, 9))


def request_size(request: Request, bandwidth_weight: float) -> float:
    """Equation 7, per unit of time."""
    return float(request.vms[:, CPU].sum() + bandwidth_weight * request.links[:, BANDWIDTH].sum())


ALGORITHM = RtVne
