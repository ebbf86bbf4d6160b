"""When each live request's reservation next differs, so that quiet slots cost nothing."""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from testbed.algorithms.shared.time_slots.calendar import Booking, Calendar
from testbed.algorithms.shared.time_slots.plans import ReservationPlan, steps
from testbed.core.embedding import Embedding
from testbed.core.ledger import Ledger
from testbed.core.protocol import CHANGE, Proposal
from testbed.core.quantities import Ints
from testbed.core.slots import NEVER

_Steps = Iterator[tuple[int, Ints]]


class Timetable:
    def __init__(self, ledger: Ledger, calendar: Calendar) -> None:
        self._ledger, self._calendar = ledger, calendar
        self._agenda: list[tuple[int, int, Booking, Ints, Ints, _Steps]] = []
        self._order = itertools.count()

    @property
    def next_slot(self) -> int:
        return self._agenda[0][0] if self._agenda else NEVER

    def start(self, embedding: Embedding, plan: ReservationPlan, slot: int, stop: int) -> Embedding:
        """Book a plan from this slot on, and return the embedding with this slot's amounts."""
        booking = Booking(self._ledger.substrate.graph, embedding, plan, stop)
        amounts = plan.at(np.array([slot]))[:, 0]
        self._calendar.book(booking)
        self.follow(booking, slot, amounts)
        return _holding(embedding, amounts)

    def follow(self, booking: Booking, slot: int, held: Ints) -> None:
        """Take up a booking's plan from this slot on. The ledger holds ``held`` for it."""
        if booking.embedding.request.usage is None:
            return
        later = steps(booking.plan, slot, booking.stop)
        planned = booking.plan.at(np.array([slot])).ravel()
        due = later if (planned == held).all() else itertools.chain([(slot, planned)], later)
        self._schedule(booking, held, due)

    def turn_to(self, slot: int) -> Iterator[Proposal]:
        """One change per request. An increase that lacks room waits for all the decreases."""
        increases = []
        while self.next_slot <= slot:
            _, _, booking, held, wanted, later = heapq.heappop(self._agenda)
            request = booking.embedding.request
            if self._calendar.bookings.get(request.id) is not booking:
                continue
            self._schedule(booking, wanted, later)
            change = Proposal(CHANGE, request, _holding(booking.embedding, wanted))
            if booking.footprint.has_room(self._ledger, held, wanted):
                yield change
                continue
            increases.append(change)
            if (wanted < held).any():
                yield Proposal(CHANGE, request, _holding(booking.embedding, wanted.clip(max=held)))
        yield from increases

    def _schedule(self, booking: Booking, held: Ints, later: _Steps) -> None:
        if step := next(later, None):
            slot, wanted = step
            heapq.heappush(self._agenda, (slot, next(self._order), booking, held, wanted, later))


def _holding(embedding: Embedding, amounts: Ints) -> Embedding:
    """An embedding that reserves one column of a plan."""
    vm_count = len(embedding.hosts)
    return embedding.reserving(amounts[:vm_count], amounts[vm_count:])
