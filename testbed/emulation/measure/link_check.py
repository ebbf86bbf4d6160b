"""Fills the live virtual links with probes, round by round, until each has a verdict."""

from dataclasses import replace

from testbed.core.traffic import LARGEST_FRAME, SMALLEST_FRAME
from testbed.emulation.measure.evidence import OneWay, Sample
from testbed.emulation.measure.inquiry import Inquiry
from testbed.emulation.measure.probes import Probed, Probing, both_ways
from testbed.emulation.measure.rows import LinkRows
from testbed.emulation.measure.session import Session
from testbed.emulation.network.tenant import Site, Tenant
from testbed.emulation.planning.pacing import Probe, more_relief
from testbed.emulation.planning.plan import Settings
from testbed.emulation.planning.rounds import Round, RoundPlanner

_OVERDRIVE_PROBES_PER_SECOND = 100


def check_links(session: Session, settings: Settings, checks: int) -> list[LinkRows]:
    """``checks`` is the number of link checks in the whole run."""
    links = [link for _, link in session.live]
    planner = RoundPlanner(session.site.pacing.calibration, links, settings)
    inquiries = [
        Inquiry(index, link, planner.most_dilation(link), settings.max_probes, checks)
        for index, link in enumerate(links)
    ]
    while demands := [each.demand for each in inquiries if each.demand]:
        planner, fell_behind = replace(planner, calibration=session.recalibrated()), False
        for round_ in planner.rounds(demands):
            samples, behind = _run(session, round_, planner)
            fell_behind |= bool(behind)
            for demand, sample in zip(round_.demands, samples, strict=True):
                if behind:
                    inquiries[demand.link_number].discard(sample, behind)
                else:
                    inquiries[demand.link_number].add(sample)
        if fell_behind:
            planner = replace(planner, relief=more_relief(planner.relief))
    return [
        inquiry.rows(session.at, tenant.step.request)
        for inquiry, (tenant, _) in zip(inquiries, session.live, strict=True)
    ]


def _run(session: Session, round_: Round, planner: RoundPlanner) -> tuple[list[Sample], str]:
    """A sample for each link of a round, and why the emulator fell behind, if it did."""
    dilation, is_timed = round_.dilation, round_.demands[0].needs_timing
    members = [session.live[demand.link_number] for demand in round_.demands]
    links = [link for _, link in members]
    session.site.fabric.wiring.shape(round_.shapes)
    session.site.set_meters(members, round_.meters)
    streams = [
        stream
        for (tenant, link), probe in zip(members, round_.probes, strict=True)
        for stream in both_ways(tenant, link, probe)
    ]
    channels, interval = [x.channel for x in streams], 2 * min(x.interval for x in round_.probes)
    known, watch = session.begin_round(
        round_.shapes.values(), links, channels, interval, round_.drain
    )
    probed, punctuality = Probing(streams + known, round_.warm_up, round_.window).run(round_.drain)
    reading, behind = session.end_round(
        watch, probed[len(streams) :], punctuality, dilation, is_timed
    )
    samples = []
    for place, (link, probe) in enumerate(zip(links, round_.probes, strict=True)):
        jitter_ms = planner.calibration.wires.jitter_ms(link) * dilation
        ways = [_direction(each, probe, jitter_ms) for each in probed[2 * place : 2 * place + 2]]
        error = reading.timing_error(planner.calibration, link, dilation) if is_timed else None
        samples.append(Sample(ways, dilation, round_.size_scale, error))
    return samples, behind


def _direction(probed: Probed, probe: Probe, jitter_ms: float) -> OneWay:
    sent, delays = len(probed.delays_ms), probed.arrived_ms.tolist()
    seconds = sent / probe.train * probe.interval
    return OneWay(sent, seconds, probe.frame_bytes, delays, probed.late_seconds, jitter_ms)


def overdrive(site: Site, tenant: Tenant) -> float:
    """Send three times its reservation over a tenant's first link; return the share that passes."""
    link = tenant.step.links[0]
    rate, interval = site.pacing.real_rate(link), 1 / _OVERDRIVE_PROBES_PER_SECOND
    frame = min(max(round(3 * rate / 8 * interval), SMALLEST_FRAME), LARGEST_FRAME)
    stream = both_ways(tenant, link, Probe(frame, frame * 8 / (3 * rate)))[0]
    burst_seconds = site.pacing.meter(link).burst_kbit * 1000 / rate
    [probed], _ = Probing([stream], max(0.5, burst_seconds), 2.0).run(site.transit_seconds(link))
    seconds = len(probed.delays_ms) * stream.probe.interval + probed.late_seconds
    return len(probed.arrived_ms) * frame * 8 / seconds / rate
