"""Loads every live virtual link at once, and measures each."""

import itertools
import math
import statistics
import time
from collections.abc import Sequence
from dataclasses import replace

from testbed.emulation.linux.system import LARGEST_FRAME
from testbed.emulation.linux.wakefulness import Wakefulness
from testbed.emulation.measure import verdicts
from testbed.emulation.measure.health import Watch
from testbed.emulation.measure.reference import Drift, Reference, telling_delay_ms
from testbed.emulation.measure.traffic import SMALLEST_FRAME, Stream, Traffic
from testbed.emulation.network.tenant import Site, Tenant
from testbed.emulation.planning.pacing import Probe
from testbed.emulation.planning.plan import Id, RoutedLink
from testbed.emulation.planning.shaping import QUEUE_SECONDS
from testbed.emulation.records import INCONCLUSIVE, Health, LinkMeasurement

_ATTEMPTS = 5
_PRIMING_SECONDS = 0.1
_OVERDRIVE_PROBES_PER_SECOND = 100


class LinkCheck:
    """The links that are live at one checkpoint."""

    def __init__(
        self,
        site: Site,
        reference: Reference,
        awake: Wakefulness,
        tenants: Sequence[Tenant],
        at: float,
    ) -> None:
        self._site, self._reference, self._awake, self._at = site, reference, awake, at
        self._live = [(tenant, link) for tenant in tenants for link in tenant.step.links]
        self._links = [link for _, link in self._live]

    def measure(self, duration: float) -> list[LinkMeasurement]:
        """Try again only if the emulator was at fault: a failure gets no second chance."""
        if not self._live:
            return []
        site, relief = self._site, 1
        self._reference.set_delay(telling_delay_ms(self._links, site.pacing.dilation))
        with self._awake.kept():
            for attempt in range(1, _ATTEMPTS + 1):
                rows, health, drift = self._attempt(attempt, duration, relief)
                if all(row.verdict != INCONCLUSIVE for row in rows):
                    break
                time.sleep(self._drain_seconds())
                if health.behind:
                    relief *= 2
                else:
                    self._reference.follow(drift)
                    site.pace(replace(site.pacing, overhead=self._reference.overhead))
        return rows

    def _attempt(
        self, attempt: int, duration: float, relief: int
    ) -> tuple[list[LinkMeasurement], Health, Drift]:
        site, pacing, drain = self._site, self._site.pacing, self._drain_seconds()
        probes, window = pacing.probes(self._links, duration, relief)
        warm_up = max(pacing.warm_up(self._links), *(probe.interval for probe in probes))
        directions = [
            tenant.streams(link, probe)
            for (tenant, link), probe in zip(self._live, probes, strict=True)
        ]
        known = self._reference.streams(min(probe.interval for probe in probes))
        streams = list(itertools.chain(*directions, known))

        _prime(streams, drain)
        watch = Watch(site.fabric, self._links, site.quotas.cores, self._awake.pids)
        punctuality = Traffic(streams).run(warm_up, window, drain)
        drift = self._reference.drift(known)
        health = watch.conclude(self._at, attempt, punctuality, drift.shift, pacing.dilation)
        site.fabric.daemons.check()
        site.report(health)

        rows = []
        for (tenant, link), both in zip(self._live, directions, strict=True):
            doubt = health.behind or verdicts.doubt_about_delay(
                link, pacing.excess_ms(link), *drift, pacing.dilation
            )
            request = tenant.step.request
            rows.append(_measurement(self._at, request, link, both, pacing.dilation, doubt))
        return rows, health, drift

    def _drain_seconds(self) -> float:
        """How long a probe may still be on its way. A slow link takes a while per jumbo frame."""
        site = self._site
        queued = (site.transit_seconds(x) + QUEUE_SECONDS * len(x.path) for x in self._links)
        return max(queued) + site.pacing.warm_up(self._links)


def _prime(streams: Sequence[Stream], drain: float) -> None:
    """A switch is slow with the first packet of a flow, and then releases a burst."""
    light = [
        Stream(s.sender, s.receiver, s.address, SMALLEST_FRAME, _PRIMING_SECONDS) for s in streams
    ]
    Traffic(light).run(0, _PRIMING_SECONDS, drain + 1)


def overdrive(site: Site, tenant: Tenant) -> float:
    """Send three times its reservation over a tenant's first link; return the share that passes."""
    link = tenant.step.links[0]
    rate, interval = site.pacing.real_rate(link.bandwidth), 1 / _OVERDRIVE_PROBES_PER_SECOND
    frame = min(max(round(3 * rate / 8 * interval), SMALLEST_FRAME), LARGEST_FRAME)
    stream = tenant.streams(link, Probe(frame, frame * 8 / (3 * rate)))[0]
    burst_seconds = site.pacing.meter(link)[1] * 1000 / rate
    Traffic([stream]).run(max(0.5, burst_seconds), 2.0, site.transit_seconds(link))
    return _goodput_mbps(stream) * 1e6 / rate


def _measurement(
    at: float, request: Id, link: RoutedLink, streams: Sequence[Stream], dilation: float, doubt: str
) -> LinkMeasurement:
    delays = [sorted(stream.delays_ns.values()) for stream in streams]
    delivered = min(len(stream.delays_ns) / max(stream.sent, 1) for stream in streams)
    raw_goodput = min(map(_goodput_mbps, streams))
    raw_median = median = p99 = None
    if all(delays):
        raw_median = round(max(statistics.median(each) for each in delays) / 1e6, 4)
        raw_p99 = max(each[math.ceil(0.99 * len(each)) - 1] for each in delays) / 1e6
        median, p99 = round(raw_median / dilation, 4), round(raw_p99 / dilation, 4)
    goodput, loss = round(raw_goodput * dilation, 6), round(1 - delivered, 6)
    return LinkMeasurement(
        at,
        request,
        link.u,
        link.v,
        len(link.hop_delays),
        link.model_delay,
        link.max_delay,
        median,
        p99,
        link.bandwidth,
        goodput,
        loss,
        *verdicts.judge_link(link, median, goodput, loss, doubt),
        sum(stream.sent for stream in streams),
        dilation,
        raw_median,
        round(raw_goodput, 6),
    )


def _goodput_mbps(stream: Stream) -> float:
    """The frames delivered, over the time that they took to arrive.

    That is the time over which they were sent, stretched by any queue that grew meanwhile.
    """
    if not stream.delays_ns:
        return 0.0
    delays = [stream.delays_ns[sequence] for sequence in sorted(stream.delays_ns)]
    growth = statistics.median(delays[-5:]) - statistics.median(delays[:5])
    seconds = stream.sending_seconds + growth / 1e9
    return len(delays) * stream.frame_bytes * 8 / max(seconds, stream.interval) / 1e6
