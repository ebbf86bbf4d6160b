"""Measures what live links lose while they move."""

import contextlib
import itertools
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from testbed.emulation.measure.health import Watch
from testbed.emulation.measure.traffic import Stream, Traffic, both_ways
from testbed.emulation.network.tenant import SETTLE_SECONDS, Site, Tenant
from testbed.emulation.planning.checkpoints import moves_between
from testbed.emulation.planning.plan import RoutedLink, Step
from testbed.emulation.records import Message, Migration

_MOST_SECONDS = 120


@contextlib.contextmanager
def watching_moves(site: Site, tenant: Tenant, step: Step) -> Iterator[None]:
    """Probe each link whose path a step changes, from before until after."""
    if not (moves := moves_between(tenant.step, step)):
        yield
        return
    probe, dilation = site.pacing.watching_probe(moves), site.pacing.dilation
    moving = {link: both_ways(tenant, link, probe) for _, link in moves}
    links = list(itertools.chain(*moves))
    transit, margin = max(map(site.transit_seconds, links)), SETTLE_SECONDS + 2 * probe.interval
    watch = Watch(site.fabric, links, site.quotas.cores, idlers=[])
    traffic = Traffic(list(itertools.chain(*moving.values())))
    with ThreadPoolExecutor(1) as sender:
        punctuality = sender.submit(traffic.run, 0, _MOST_SECONDS + transit, transit + 0.2)
        try:
            time.sleep(margin)
            yield
            time.sleep(margin)
        finally:
            traffic.stop.set()
    behind = watch.conclude(step.time, 1, punctuality.result(), 0, dilation).behind
    rows = [migration(step, link, both, dilation) for link, both in moving.items()]
    for row in rows:
        site.report(row)
    for note in doubts(rows, behind):
        site.report(note)


def migration(
    step: Step, link: RoutedLink, streams: Sequence[Stream], dilation: float
) -> Migration:
    """The outage is the longest run of probes lost in one direction."""
    longest = max(
        after - before - 1
        for stream in streams
        for before, after in itertools.pairwise([-1, *sorted(stream.delays_ns), stream.sent])
    )
    sent = sum(stream.sent for stream in streams)
    lost = sent - sum(len(stream.delays_ns) for stream in streams)
    interval = round(streams[0].interval * 1000 / dilation, 4)
    outage = round(longest * interval, 4)
    return Migration(step.time, step.request, link.u, link.v, interval, sent, lost, outage)


def doubts(rows: Sequence[Migration], behind: str) -> Iterator[Message]:
    if behind and any(row.lost for row in rows):
        subject = f"the outage of request {rows[0].request!r} at time {rows[0].time:g}"
        yield Message(f"Note: {subject} may be the emulator's own: {behind}.")
