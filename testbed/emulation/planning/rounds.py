"""Divides a checkpoint's links into rounds, each paced to suit the links in it.

A round has two factors. Its dilation multiplies delays and divides rates. Its size scale divides
rates again, as if every real byte stood for that many, which leaves delays alone. Both apply to
wires, meters and probes alike, so every wire is exactly as full as it is in the scenario.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from testbed.core.traffic import LARGEST_FRAME, SMALLEST_FRAME
from testbed.emulation.planning.accuracy import Calibration, dilations
from testbed.emulation.planning.pacing import PROBING_LOAD, Probe, wire_shape
from testbed.emulation.planning.plan import RoutedLink, Settings
from testbed.emulation.planning.shaping import UNLIMITED_RATE, Meter, Shape

_WIDEST_RATIO = 100
"""Of the rates in one round. Frames can differ that much in size, so all links get as many."""
_LONGEST_TRANSIT_MS, _BRIEF_TRANSIT_MS = 1000, 300
"""How far a path is stretched to time it, and how far merely to slow it."""
_USUAL_SENDS_PER_SECOND, _MOST_SENDS_PER_SECOND = 100, 400
_FEWEST_TIMED_PROBES = 20
_SPARE_SENDS = 1.5
"""Frames are whole bytes, so a window may hold one send fewer than was planned."""
_TRAIN = 8
_COUNTING_LOAD = 0.5
"""Trains are not timed, so they may take more of the machine than timed probes."""
_SHORTEST_COUNT_SECONDS, _LONGEST_COUNT_SECONDS = 0.5, 4.0
_SHORTEST_WARM_UP, _LONGEST_WARM_UP = 0.3, 60.0
_SHORTEST_DRAIN, _LONGEST_QUEUE_DRAIN = 0.2, 5.0


class Demand(NamedTuple):
    """What is still to be learnt about one of the live links."""

    link_number: int
    probes: int
    """Both directions together."""
    needs_timing: bool = True
    """Otherwise its probes only count losses, and go in trains, which cost the machine less."""
    least_dilation: float = 1


class Round(NamedTuple):
    demands: Sequence[Demand]
    dilation: float
    size_scale: float
    probes: Sequence[Probe]
    meters: Sequence[Meter]
    shapes: dict[int, Shape]
    warm_up: float
    window: float
    drain: float


class _LoadedWire(NamedTuple):
    shape: Shape
    offered_bits_per_second: float

    @property
    def is_narrow(self) -> bool:
        return 0 < self.shape.bits_per_second < self.offered_bits_per_second * (1 - 1e-9)

    @property
    def seconds_to_fill(self) -> float:
        """A narrow wire drops nothing until its bucket is empty and its queue is full."""
        if not self.is_narrow:
            return 0
        surplus = self.offered_bits_per_second - self.shape.bits_per_second
        room = (self.shape.burst_bytes + self.shape.queue_bytes) * 8
        return min(room / surplus, _LONGEST_WARM_UP)

    @property
    def seconds_to_drain(self) -> float:
        if not self.is_narrow:
            return 0
        queue = self.shape.queue_bytes * 8 / self.shape.bits_per_second
        return min(2 * queue, _LONGEST_QUEUE_DRAIN)


@dataclass
class _RoundDraft:
    demands: list[Demand]
    fastest: float
    least_dilation: float
    most_dilation: float


@dataclass(frozen=True)
class RoundPlanner:
    calibration: Calibration
    live: Sequence[RoutedLink]
    settings: Settings
    relief: int = 1
    """Divides the load, for an emulator that has fallen behind."""

    def rounds(self, demands: Sequence[Demand]) -> Iterator[Round]:
        loads = self.calibration.wires.loads(self.live)
        return (self._round(group, loads) for group in self._groups(demands))

    def most_dilation(self, link: RoutedLink) -> float:
        if self.settings.dilation:
            return self.settings.dilation
        if not (delay := self.calibration.wires.delay_ms(link)):
            return math.inf
        fitting = itertools.takewhile(lambda d: d * delay <= _LONGEST_TRANSIT_MS, dilations())
        return max(fitting, default=1.0)

    def _least_dilation(self, demand: Demand) -> float:
        link = self.live[demand.link_number]
        if self.settings.dilation or not demand.needs_timing:
            return self.settings.dilation or 1.0
        most, resolves = self.most_dilation(link), self.calibration.resolves
        return next(
            d
            for d in dilations()
            if d >= most or (d >= demand.least_dilation and resolves(link, d, link.model_delay))
        )

    def _groups(self, demands: Sequence[Demand]) -> list[_RoundDraft]:
        """From the fastest link down, each joins the first group that can take it."""
        groups: list[_RoundDraft] = []
        for demand in sorted(demands, key=lambda demand: -self.live[demand.link_number].bandwidth):
            link = self.live[demand.link_number]
            least, most = self._least_dilation(demand), self.most_dilation(link)
            for group in groups:
                if (
                    group.fastest <= _WIDEST_RATIO * link.bandwidth
                    and group.demands[0].needs_timing == demand.needs_timing
                    and max(least, group.least_dilation) <= min(most, group.most_dilation)
                ):
                    group.demands.append(demand)
                    group.least_dilation = max(least, group.least_dilation)
                    group.most_dilation = min(most, group.most_dilation)
                    break
            else:
                groups.append(_RoundDraft([demand], link.bandwidth, least, most))
        return groups

    def _round(self, group: _RoundDraft, all_loads: dict[int, float]) -> Round:
        links = [self.live[demand.link_number] for demand in group.demands]
        train = 1 if group.demands[0].needs_timing else _TRAIN
        sends, window = self._schedule(group.demands, links, train)
        dilation, size_scale = self._factors(group, links, sends, train)
        per_megabit = 1e6 / dilation / size_scale
        probes = [_probe(link.bandwidth * per_megabit, sends, train) for link in links]
        meters = [
            Meter.of(link.bandwidth * per_megabit or UNLIMITED_RATE, probe.frame_bytes * train)
            for link, probe in zip(links, probes, strict=True)
        ]
        wires = self._wires(links, probes, dilation, per_megabit, all_loads)
        filling = (wire.seconds_to_fill for wire in wires.values())
        warm_up = max(_SHORTEST_WARM_UP, *(probe.interval for probe in probes), *filling)
        drain = _SHORTEST_DRAIN + max(
            self.calibration.wires.longest_travel_ms(link) * dilation / 1000
            + sum(wires[number].seconds_to_drain for number in self.calibration.wires.along(link))
            for link in links
        )
        shapes = {number: wire.shape for number, wire in wires.items()}
        return Round(
            group.demands, dilation, size_scale, probes, meters, shapes, warm_up, window, drain
        )

    def _wires(
        self,
        links: Sequence[RoutedLink],
        probes: Sequence[Probe],
        dilation: float,
        per_megabit: float,
        all_loads: dict[int, float],
    ) -> dict[int, _LoadedWire]:
        """The links of other rounds are silent, so their part of each wire is taken away."""
        wires, crossing = self.calibration.wires, defaultdict[int, list[Probe]](list)
        for link, probe in zip(links, probes, strict=True):
            for number in wires.along(link):
                crossing[number].append(probe)
        loaded = {}
        for number, megabits in wires.loads(links).items():
            load, rate = megabits * per_megabit, UNLIMITED_RATE
            if load:
                rate = min(wires[number].bandwidth / all_loads[number] * load, rate)
            shape = _shape(wire_shape(self.calibration, number, dilation), rate, crossing[number])
            loaded[number] = _LoadedWire(shape, load)
        return loaded

    def _schedule(
        self, demands: Sequence[Demand], links: Sequence[RoutedLink], train: int
    ) -> tuple[float, float]:
        """How often each end of a link sends, and for how many seconds."""
        busy = sum(self.calibration.busy_seconds(link, train) for link in links)
        affordable = min(_allowed_load(train) / busy, _MOST_SENDS_PER_SECOND) / self.relief
        wanted = math.ceil(max(demand.probes for demand in demands) / 2 / train) + _SPARE_SENDS
        if train == 1:
            duration = self.settings.duration
            sends = min(affordable, max(_USUAL_SENDS_PER_SECOND, wanted / duration))
            return sends, max(duration, (_FEWEST_TIMED_PROBES + 1) / sends)
        longest = max(_LONGEST_COUNT_SECONDS, _FEWEST_TIMED_PROBES / affordable)
        return affordable, min(max(wanted / affordable, _SHORTEST_COUNT_SECONDS), longest)

    def _factors(
        self, group: _RoundDraft, links: Sequence[RoutedLink], sends: float, train: int
    ) -> tuple[float, float]:
        """The dilation and the size scale. Frames keep their true size wherever they can."""
        dilation = group.least_dilation
        if not group.fastest:
            return dilation, 1.0
        frame_bytes_per_megabit = 1e6 / 8 / sends / train
        costs = [(x.bandwidth, self.calibration.busy_seconds(x, train) * sends) for x in links]

        def is_too_fast(slowdown: float) -> bool:
            jumbos_per_megabit = frame_bytes_per_megabit / slowdown / LARGEST_FRAME
            load = sum(cost * max(1, rate * jumbos_per_megabit) for rate, cost in costs)
            return load > 1.25 * _allowed_load(train) / self.relief

        # A user who fixes the dilation asks for the true rates, so nothing else lowers them.
        if not self.settings.dilation and is_too_fast(dilation):
            longest = max(map(self.calibration.wires.delay_ms, links))
            enough = next(d for d in dilations() if not is_too_fast(d))
            if enough * longest <= _BRIEF_TRANSIT_MS:
                dilation = enough
        roomiest = links[-1].bandwidth * frame_bytes_per_megabit / SMALLEST_FRAME / dilation
        if roomiest < 1 or (not self.settings.dilation and is_too_fast(dilation)):
            return dilation, float(f"{roomiest:.3g}")
        return dilation, 1.0


def _allowed_load(train: int) -> float:
    return PROBING_LOAD if train == 1 else _COUNTING_LOAD


def _probe(bits_per_second: float, sends: float, train: int) -> Probe:
    """Frames that fill a reservation exactly. A link that reserves nothing gets the smallest."""
    if not bits_per_second:
        return Probe(SMALLEST_FRAME, 1 / sends, train)
    frame = min(max(int(bits_per_second / 8 / sends / train), SMALLEST_FRAME), LARGEST_FRAME)
    return Probe(frame, frame * train * 8 / bits_per_second, train)


def _shape(wire: Shape, rate: float, carried: Sequence[Probe]) -> Shape:
    frames = sum(probe.train / probe.interval for probe in carried)
    volume = sum(probe.frame_bytes * probe.train / probe.interval for probe in carried)
    clump = sum(probe.frame_bytes * probe.train for probe in carried)
    return wire._replace(bits_per_second=rate, clump_bytes=clump, mean_frame_bytes=volume / frames)
