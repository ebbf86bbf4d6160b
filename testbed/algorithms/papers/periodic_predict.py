"""As periodic, but it is not told the demands: it starts at the peak and predicts from history.

Algorithm 4 of Xu, Liang and Xia's embedding by periodic resource demands (ALG-NO-PERIOD). Of a
request's usage it reads only the length of the period and the slots that have passed.
"""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from testbed.algorithms.papers.periodic import Periodic, PeriodicOptions
from testbed.algorithms.shared.time_slots.calendar import Booking
from testbed.algorithms.shared.time_slots.plans import Repeating, ReservationPlan
from testbed.core.embedding import RATE, Embedding
from testbed.core.protocol import Context, Proposal
from testbed.core.quantities import CPU, Ints
from testbed.core.request import Request
from testbed.core.slots import NEVER, demand_in_slots, peak_demand


class PredictOptions(PeriodicOptions):
    history: int = Field(5, ge=1, le=1000)
    """The paper's K: the periods that a prediction rests on, and for which it then stands."""

    decay: float = Field(0.5, gt=0, le=1)
    """The weight of a period in the prediction, against that of the period after it."""


class PeriodicPredict(Periodic):
    options_model = PredictOptions
    options: PredictOptions
    predicts_demand = True

    def __init__(self, context: Context, options: PredictOptions) -> None:
        super().__init__(context, options)
        self._reviews: list[tuple[int, int, Booking]] = []
        self._order = itertools.count()

    def plan_for(self, request: Request, before: Booking | None) -> ReservationPlan:
        """The peak. After a change, VMs and links that did not grow keep their prediction."""
        peak = peak_demand(request)
        if before is None or request.usage is None:
            return Repeating(peak[:, None])
        old_request, old = before.embedding.request, before.plan.at(np.arange(before.plan.period))
        old_rows = {name: row for row, name in enumerate(_part_names(old_request))}
        old_peak, amounts = peak_demand(old_request), peak[:, None].repeat(old.shape[1], axis=1)
        for row, name in enumerate(_part_names(request)):
            if name in old_rows and peak[row] <= old_peak[old_rows[name]]:
                amounts[row] = old[old_rows[name]].clip(max=peak[row])
        return Repeating(amounts)

    def start(self, embedding: Embedding, plan: ReservationPlan, stop: int) -> Embedding:
        started = super().start(embedding, plan, stop)
        self._review_later(self.calendar.bookings[embedding.request.id])
        return started

    def next_slot(self) -> int:
        return min(super().next_slot(), self._reviews[0][0] if self._reviews else NEVER)

    def begin_slot(self) -> Iterator[Proposal]:
        """Lines 2 to 9. All that is given up goes first, so that others can grow into it."""
        wishes = []
        while self._reviews and self._reviews[0][0] <= self.slot:
            _, _, booking = heapq.heappop(self._reviews)
            request = booking.embedding.request
            if self.calendar.bookings.get(request.id) is booking:
                predicted = self._predict(request)
                kept = np.minimum(predicted, booking.plan.at(np.arange(predicted.shape[1])))
                wishes.append((self._rebook(booking, kept), kept, predicted - kept))
        for booking, kept, extra in wishes:
            if extra.any():
                booking = self._rebook(booking, kept + self._affordable(booking, extra))
            live = self.ledger.live[booking.embedding.request.id]
            held = np.concatenate([live.reserved[:, CPU], live.routes[:, RATE]])
            self.timetable.follow(booking, self.slot, held)
            self._review_later(booking)
        return super().begin_slot()

    def _predict(self, request: Request) -> Ints:
        """Equation 12: for each slot of the period, a weighted mean of that slot in the last K."""
        period, history = _period(request), self.options.history
        past = np.arange(self.slot - history * period, self.slot)
        seen = demand_in_slots(request, past, self.slot_length).reshape(-1, history, period)
        mean = np.average(seen, axis=1, weights=self.options.decay ** np.arange(history)[::-1])
        return np.roll(np.rint(mean).astype(np.int64), self.slot % period, axis=1)

    def _affordable(self, booking: Booking, extra: Ints) -> Ints:
        """As much of an increase as the calendar has room for. Parts share a shortage pro rata."""
        outlook = self.calendar.outlook(Repeating(extra), self.slot, booking.stop)
        footprint = booking.footprint
        needed, room = footprint.load(outlook.amounts), outlook.room[footprint.resources]
        covered = np.divide(room, needed, out=np.ones(room.shape), where=needed > room)
        by_phase = outlook.by_phase(covered, np.minimum)
        shares = np.ones(extra.shape)
        # Slots that the outlook does not reach get the smallest share of any that it does.
        padding = (0, 0), (0, extra.shape[1] - by_phase.shape[1])
        np.minimum.at(shares, footprint.parts, np.pad(by_phase, padding, "minimum")[footprint.rows])
        return (extra * np.roll(shares, self.slot % outlook.period, axis=1)).astype(np.int64)

    def _rebook(self, booking: Booking, amounts: Ints) -> Booking:
        self.calendar.cancel(booking.embedding.request.id)
        revised = Booking(booking.graph, booking.embedding, Repeating(amounts), booking.stop)
        self.calendar.book(revised)
        return revised

    def _review_later(self, booking: Booking) -> None:
        request = booking.embedding.request
        due = self.slot + self.options.history * _period(request)
        if request.usage and due < booking.stop:
            heapq.heappush(self._reviews, (due, next(self._order), booking))


def _period(request: Request) -> int:
    return request.usage.period if request.usage else 1


def _part_names(request: Request) -> list[object]:
    return [*request.vm_ids, *(frozenset(link[:2]) for link in request.link_list())]


ALGORITHM = PeriodicPredict
