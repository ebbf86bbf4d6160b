"""What is known about one request's optimum. Each stage of the solver narrows it."""

from dataclasses import dataclass

import numpy as np

from testbed.core.eligibility import eligible, spare
from testbed.core.embedding import RATE, START, STOP, Embedding
from testbed.core.ledger import Ledger
from testbed.core.quantities import UNLIMITED, Ints, Mask
from testbed.core.request import BANDWIDTH, Request, U, V


@dataclass
class Problem:
    """Every embedding pays the same for CPU, so the objective is traffic: bandwidth × hops."""

    ledger: Ledger
    request: Request
    allowed: Mask
    """A row per VM and a column per node. No embedding that beats ``best`` leaves these hosts."""
    lower: int
    """No embedding has less traffic. UNLIMITED means that there is none."""
    best: Embedding | None = None

    @classmethod
    def of(cls, ledger: Ledger, request: Request) -> "Problem":
        allowed = eligible(ledger.free, ledger.demands(request))
        lower = 0
        if not ledger.colocation:
            links, ends = request.links, ledger.substrate.graph.ends
            supply = _sum_at_ends(ends, spare(ledger.free_bandwidth), len(ledger.free))
            demand = _sum_at_ends(links[:, [U, V]], links[:, BANDWIDTH], len(request.vms))
            allowed &= supply >= demand[:, None]
            lower = int(links[:, BANDWIDTH].sum())
        return cls(ledger, request, allowed, lower if allowed.any(axis=1).all() else UNLIMITED)

    @property
    def upper(self) -> int:
        return UNLIMITED if self.best is None else traffic(self.best)

    @property
    def is_solved(self) -> bool:
        return self.lower >= self.upper

    def can_share(self, u: int, v: int) -> Mask:
        """The nodes that could host both of two VMs."""
        both = self.ledger.demands(self.request).of([u, v]).together()
        return eligible(self.ledger.free, both)[0] & self.ledger.colocation

    def offer(self, embedding: Embedding) -> None:
        if traffic(embedding) < self.upper:
            self.best = embedding

    def raise_bound(self, lower: int) -> None:
        """Learn a bound on the embeddings that beat ``best``."""
        self.lower = min(max(self.lower, lower), self.upper)


def traffic(embedding: Embedding) -> int:
    routes = embedding.routes
    return int(routes[:, RATE] @ (routes[:, STOP] - routes[:, START] - 1))


def _sum_at_ends(ends: Ints, amounts: Ints, size: int) -> Ints:
    total = np.zeros(size, dtype=np.int64)
    np.add.at(total, ends, amounts[:, None])
    return total
