"""Measures what live links lose while they move."""

import contextlib
import itertools
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

from testbed.emulation.measure.health import Watch
from testbed.emulation.measure.traffic import Stream, Traffic
from testbed.emulation.planning.plan import RoutedLink, Step
from testbed.emulation.records import Message, Migration

_MOST_SECONDS = 120


class Outages:
    """The links that one step moves, each with a stream in either direction."""

    def __init__(
        self,
        step: Step,
        moving: Mapping[RoutedLink, Sequence[Stream]],
        watch: Watch,
        dilation: float,
    ) -> None:
        self._step, self._moving, self._watch, self._dilation = step, moving, watch, dilation
        self._behind = ""

    @contextlib.contextmanager
    def probed(self, settle: float, drain: float) -> Iterator[None]:
        streams = list(itertools.chain(*self._moving.values()))
        traffic = Traffic(streams)
        margin = settle + 2 * max(stream.interval for stream in streams)
        with ThreadPoolExecutor(1) as sender:
            punctuality = sender.submit(traffic.run, 0, _MOST_SECONDS, drain)
            try:
                time.sleep(margin)
                yield
                time.sleep(margin)
            finally:
                traffic.stop.set()
        health = self._watch.conclude(self._step.time, 1, punctuality.result(), 0, self._dilation)
        self._behind = health.behind

    def records(self) -> Iterator[Migration | Message]:
        migrations = [self._migration(link, both) for link, both in self._moving.items()]
        yield from migrations
        if self._behind and any(migration.lost for migration in migrations):
            subject = f"the outage of request {self._step.request!r} at time {self._step.time:g}"
            yield Message(f"Note: {subject} may be the emulator's own: {self._behind}.")

    def _migration(self, link: RoutedLink, streams: Sequence[Stream]) -> Migration:
        """The outage is the longest run of probes lost in one direction."""
        longest = max(
            after - before - 1
            for stream in streams
            for before, after in itertools.pairwise([-1, *sorted(stream.delays_ns), stream.sent])
        )
        sent = sum(stream.sent for stream in streams)
        lost = sent - sum(len(stream.delays_ns) for stream in streams)
        interval = round(streams[0].interval * 1000 / self._dilation, 4)
        step, outage = self._step, round(longest * interval, 4)
        return Migration(step.time, step.request, link.u, link.v, interval, sent, lost, outage)
