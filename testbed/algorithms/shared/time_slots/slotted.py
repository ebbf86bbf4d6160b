"""Admission at the boundaries of time slots."""

from collections.abc import Iterable
from typing import Any

from testbed.algorithms.base import BaseAlgorithm
from testbed.core.protocol import ARRIVE, Context, Proposal
from testbed.core.request import Request
from testbed.core.slots import NEVER, first_slot_from, start_of


class SlottedAlgorithm(BaseAlgorithm):
    """Holds arrivals until the next slot begins, and then embeds them in order of arrival."""

    def __init__(self, context: Context, options: Any) -> None:
        super().__init__(context, options)
        self.slot_length = context.slot_length
        self.batch_slot = NEVER
        self._batch: list[Request] = []

    def arrive(self, request: Request, now: float) -> Iterable[Proposal]:
        self._batch.append(request)
        self.batch_slot = first_slot_from(now, self.slot_length)
        self.wake_at = min(self.wake_at, start_of(self.batch_slot, self.slot_length))
        return ()

    def wake(self, now: float) -> Iterable[Proposal]:
        for request in self.take_batch():
            yield Proposal(ARRIVE, request, self.embed(request))

    def take_batch(self) -> list[Request]:
        batch, self._batch, self.batch_slot = self._batch, [], NEVER
        return batch
