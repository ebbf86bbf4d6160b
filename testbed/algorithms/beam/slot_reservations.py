"""Demands that vary by time slot: reserve what each slot needs, on a calendar."""

from collections.abc import Iterator

from testbed.algorithms.shared.time_slots.calendar import Calendar, Outlook
from testbed.algorithms.shared.time_slots.plans import KnownDemand
from testbed.algorithms.shared.time_slots.pre_embedding import PreEmbedder
from testbed.algorithms.shared.time_slots.timetable import Timetable
from testbed.core.embedding import Embedding
from testbed.core.ledger import Room
from testbed.core.protocol import Context, Proposal
from testbed.core.quantities import Id
from testbed.core.request import Request
from testbed.core.slots import first_slot_from, slot_at, start_of

_LONGEST_HORIZON = 1024
_CALENDAR_CELLS = 1 << 20


class SlotReservations:
    """Made when the first varying demand appears. From then on it must hear of every request."""

    def __init__(self, context: Context, now: float) -> None:
        self._ledger, self._slot_length = context.ledger, context.slot_length
        substrate = self._ledger.substrate
        horizon = _CALENDAR_CELLS // (len(substrate.ids) + len(substrate.links))
        self._calendar = Calendar(self._ledger, min(max(horizon, 1), _LONGEST_HORIZON))
        self._timetable = Timetable(self._ledger, self._calendar)
        self._repairer = PreEmbedder(self._ledger, node_base=1, link_base=1)
        self._slot = slot_at(now, self._slot_length)
        for embedding in self._ledger.live.values():
            self.book(embedding)

    @property
    def next_turn(self) -> float:
        """When some reservation next differs."""
        return start_of(self._timetable.next_slot, self._slot_length)

    def turn(self, now: float) -> Iterator[Proposal]:
        """Bring the ledger up to the slot that holds this time."""
        if self.next_turn <= now:
            self._slot = self._timetable.next_slot
            yield from self._timetable.turn_to(self._slot)
        self.catch_up(now)

    def catch_up(self, now: float) -> None:
        """Skip quiet slots. On a boundary, a change comes before the turn."""
        quiet = min(slot_at(now, self._slot_length), self._timetable.next_slot - 1)
        self._slot = max(self._slot, quiet)

    def room_for(self, request: Request) -> Room:
        """Room in which the request's peaks may be embedded, so that every slot fits."""
        return self._outlook(request).room_at_peak(self._ledger, request)

    def repaired(self, current: Embedding, wanted: Request) -> Embedding | None:
        return self._repairer.repaired(current, wanted, self._outlook(wanted))

    def book(self, embedding: Embedding) -> Embedding:
        """Enter an embedding in the calendar, and return it with the current slot's amounts."""
        plan = KnownDemand(embedding.request, self._slot_length)
        return self._timetable.start(embedding, plan, self._slot, self._stop(embedding.request))

    def cancel(self, request_id: Id) -> Embedding | None:
        """Take a request off the calendar, and return what was booked for it."""
        is_booked = request_id in self._calendar.bookings
        return self._calendar.cancel(request_id).embedding if is_booked else None

    def _outlook(self, request: Request) -> Outlook:
        plan = KnownDemand(request, self._slot_length)
        return self._calendar.outlook(plan, self._slot, self._stop(request))

    def _stop(self, request: Request) -> int:
        leaves = request.arrival + request.lifetime
        return max(first_slot_from(leaves, self._slot_length), self._slot + 1)
