"""Admission control: under lasting overload, decline what earns least for the room it takes."""

import math

import numpy as np

from testbed.core.embedding import RATE, START, STOP, Embedding
from testbed.core.ledger import Ledger
from testbed.core.quantities import CPU, MEMORY, UNLIMITED

_HISTORY, _LEAST_HISTORY = 200, 30
_STEP = 0.08
"""How far a request that found no room raises the toll."""
_TOLERATED = 0.05
"""The toll falls while a smaller share of the requests than this finds no room."""
_HIGHEST_TOLL = 0.7
"""Below 1, so that a workload of equally good requests loses none."""
_BUSY = 0.5
"""The utilisation of the scarcest resource below which nothing is declined."""
_BONUS = 1.0
"""What accepting a request is worth beside its revenue, as a share of the mean revenue."""
_FOR_EVER = 1e18


class Admission:
    """A request's yield is its worth over the scarce room that it takes, times its lifetime.

    One is declined if its yield is less than the toll times that of the recent requests.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        capacity, memory = ledger.substrate.capacity, ledger.substrate.capacity[:, MEMORY]
        totals = capacity[:, CPU], memory[memory < UNLIMITED], ledger.substrate.bandwidth
        self._capacity = np.array([each.sum(dtype=np.float64) or math.inf for each in totals])
        self._history = np.zeros((_HISTORY, 4))
        """A ring of requests: the share of CPU, memory and bandwidth times lifetime; revenue."""
        self._seen = 0
        self._toll = 0.0

    def is_busy(self) -> bool:
        return bool((self._ledger.used / self._capacity).max() >= _BUSY)

    def note_crowded_out(self) -> None:
        self._toll = min(self._toll + _STEP * (1 - _TOLERATED), _HIGHEST_TOLL)

    def admits(self, embedding: Embedding) -> bool:
        if not self.is_busy():
            self._toll = max(0.0, self._toll - _STEP * _TOLERATED)
            return True
        entry = self._history[self._seen % _HISTORY]
        entry[:3], entry[3] = self._room_taken(embedding), embedding.request.revenue
        self._seen += 1
        toll, self._toll = self._toll, max(0.0, self._toll - _STEP * _TOLERATED)
        if not toll or self._seen < _LEAST_HISTORY:
            return True
        usual = self._history[: self._seen].mean(axis=0)
        scarcity, bonus = (self._ledger.used / self._capacity) ** 4, _BONUS * usual[3]
        room, usual_room = entry[:3] @ scarcity, usual[:3] @ scarcity
        return bool((entry[3] + bonus) * usual_room >= toll * (usual[3] + bonus) * room)

    def _room_taken(self, embedding: Embedding) -> np.ndarray:
        request, routes = embedding.request, embedding.routes
        traffic = routes[:, RATE] @ (routes[:, STOP] - routes[:, START] - 1.0)
        shares = np.array([*request.vms.sum(axis=0)[: MEMORY + 1], traffic]) / self._capacity
        return shares * min(request.lifetime, _FOR_EVER)
