"""What is to be reserved for a request in each slot: a row per VM, then per link."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from testbed.core.quantities import Ints
from testbed.core.request import Request
from testbed.core.slots import demand_in_slots, peak_demand, slot_at

_SLOTS_AT_ONCE = 64


class ReservationPlan(Protocol):
    period: int
    settles: int
    """The slot from which every period is like the one before."""
    peak: Ints
    """No slot asks for more than this."""

    def at(self, slots: Ints) -> Ints: ...


class KnownDemand:
    """Exactly what the request will use."""

    def __init__(self, request: Request, slot_length: float) -> None:
        self._request, self._slot_length = request, slot_length
        self.period, self.settles, self.peak = 1, 0, peak_demand(request)
        if request.usage:
            self.period = request.usage.period
            first = slot_at(request.arrival, slot_length) // self.period
            self.settles = (first + len(request.usage.trend) - 1) * self.period

    def at(self, slots: Ints) -> Ints:
        return demand_in_slots(self._request, slots, self._slot_length)


class Repeating:
    """One period's amounts, a column per slot, repeated from time zero."""

    def __init__(self, amounts: Ints) -> None:
        self._amounts = amounts
        self.period, self.settles, self.peak = amounts.shape[1], 0, amounts.max(axis=1)

    def at(self, slots: Ints) -> Ints:
        return self._amounts[:, slots % self.period]


def steps(plan: ReservationPlan, start: int, stop: int) -> Iterator[tuple[int, Ints]]:
    """Each slot between ``start`` and ``stop`` that differs from the last, and its amounts."""
    last_step = start
    while start + 1 < stop and start < max(last_step, plan.settles) + plan.period:
        slots = np.arange(start, min(start + _SLOTS_AT_ONCE, stop))
        amounts = np.ascontiguousarray(plan.at(slots).T)
        for row in np.flatnonzero((amounts[1:] != amounts[:-1]).any(axis=1)).tolist():
            last_step = start + row + 1
            yield last_step, amounts[row + 1]
        start += len(slots) - 1
