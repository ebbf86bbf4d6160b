"""Fits a scenario to what this machine can emulate: dilation, link shapes and probe rates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from testbed.emulation.linux.system import LARGEST_FRAME
from testbed.emulation.measure.traffic import SMALLEST_FRAME
from testbed.emulation.planning.plan import RoutedLink, Wire
from testbed.emulation.planning.shaping import SMALLEST_BURST_BYTES, Shape

SLOWEST_BITS_PER_SECOND = 8000
"""A link that reserves less, or nothing, still carries this, so that its delay can be measured."""

_DILATIONS = (1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 300, 500, 1000, 3000, 10_000)
_USUAL_PROBES_PER_SECOND = 100
_FEWEST_PROBES = 20
_FINEST_WATCH_SECONDS, _COARSEST_WATCH_SECONDS = 0.004, 0.1
_SHORTEST_WARM_UP, _LONGEST_WARM_UP = 0.3, 10.0
_METER_BURST_SECONDS = 0.06
"""With two frames more, a meter passes the probes that bunch up after the longest stall allowed."""
_MOST_EXCESS = 0.75
"""Of the accuracy. The rest is left for drift."""
# Shares of the machine that forwarding may take. Beyond them, queues for the CPU become delay.
_CHOSEN_LOAD, _HIGHEST_LOAD = 0.4, 0.5
_BUSY_PER_DELAY = 2
"""A frame costs more CPU than delay, since a switch works on after it has passed the frame on."""


def accuracy_ms(model_delay_ms: float) -> float:
    """How closely a measured median is meant to follow the model."""
    return max(0.3, 0.05 * model_delay_ms)


class Overhead(NamedTuple):
    """What the emulator itself adds to a path, in real ms."""

    per_link: float = 0
    per_path: float = 0
    spread: float = 0
    """How far a switch's upper quartile lies above its median."""


class Probe(NamedTuple):
    frame_bytes: int
    interval: float


@dataclass(frozen=True)
class Pacing:
    overhead: Overhead
    dilation: float
    cores: float
    leaves: frozenset[int] = frozenset()
    """Nodes with one link. A path can only end there, so that link bears half ``per_path``."""

    def real_rate(self, megabits: float) -> float:
        return max(megabits * 1e6 / self.dilation, SLOWEST_BITS_PER_SECOND)

    def meter(self, link: RoutedLink) -> tuple[int, int]:
        """A link's rate in kbit/s, and its burst in kbit."""
        kbps = self.real_rate(link.bandwidth) / 1000
        burst = kbps * _METER_BURST_SECONDS + 2 * LARGEST_FRAME * 8 / 1000
        return min(math.ceil(kbps), 2**31), min(math.ceil(burst), 4_000_000)

    def shape(self, wire: Wire) -> Shape:
        delay = self._configured_ms(wire.u, wire.v, wire.delay) / 1000
        rate = min(max(wire.bandwidth * 1e6 / self.dilation, 8 * SLOWEST_BITS_PER_SECOND), 2e10)
        return Shape(rate, delay, wire.loss)

    def excess_ms(self, link: RoutedLink) -> float:
        """The overhead that a path's links are too short to absorb, in the model's ms."""
        hops = zip(link.path, link.path[1:], link.hop_delays, strict=False)
        real = sum(self._configured_ms(*hop) + self.overhead.per_link for hop in hops)
        return (real + self.overhead.per_path) / self.dilation - link.model_delay

    def probes(
        self, links: Sequence[RoutedLink], duration: float, relief: int = 1
    ) -> tuple[list[Probe], float]:
        """For each link a frame size and interval that fill its reservation; and the window.

        ``relief`` divides the number of probes, making them larger, for an emulator that is behind.
        """
        rate = max(_USUAL_PROBES_PER_SECOND / self.dilation / relief, _FEWEST_PROBES / duration)
        while rate > 1 and self._load(links, rate) > max(_CHOSEN_LOAD, self._load(links, 1) * 1.1):
            rate /= 1.2
        probes = [self._probe(link, rate) for link in links]
        slowest = max((probe.interval for probe in probes), default=0)
        return probes, max(duration, _FEWEST_PROBES * slowest)

    def watching_probes(self, moves: Sequence[tuple[RoutedLink, RoutedLink]]) -> list[Probe]:
        """Small probes for links that move, each given as it was and as it will be.

        They aim at a tenth of a reservation or less, and load the machine as a checkpoint may.
        """
        busy = sum(max(map(self._busy_seconds, move)) for move in moves)
        probes = []
        for move in moves:
            tenth = self.real_rate(min(link.bandwidth for link in move)) / 10
            wanted = max(_FINEST_WATCH_SECONDS * self.dilation, SMALLEST_FRAME * 8 / tenth)
            interval = max(min(wanted, _COARSEST_WATCH_SECONDS), busy / _CHOSEN_LOAD)
            probes.append(Probe(SMALLEST_FRAME, interval))
        return probes

    def warm_up(self, links: Sequence[RoutedLink]) -> float:
        """Seconds in which any of these links would use up the burst of a wire half as fast."""
        rates = (self.real_rate(link.bandwidth) for link in links if link.bandwidth)
        needed = SMALLEST_BURST_BYTES * 8 / (min(rates, default=math.inf) / 2)
        return min(max(needed, _SHORTEST_WARM_UP), _LONGEST_WARM_UP)

    def suits(self, links: Sequence[RoutedLink]) -> bool:
        """Whether these links, all live at once, are slow and long enough at this dilation."""
        timed = (link for link in links if link.is_timed)
        return not any(map(self._is_too_short, timed)) and self._load(links, 0) <= _HIGHEST_LOAD

    def _is_too_short(self, link: RoutedLink) -> bool:
        spread = self.overhead.spread * len(link.path) / self.dilation
        accuracy = accuracy_ms(link.model_delay)
        return self.excess_ms(link) > _MOST_EXCESS * accuracy or spread > max(
            accuracy, link.slack / 2
        )

    def _configured_ms(self, u: int, v: int, delay: float) -> float:
        ends = (u in self.leaves) + (v in self.leaves)
        overhead = self.overhead.per_link + ends * self.overhead.per_path / 2
        return max(0.0, delay * self.dilation - overhead)

    def _probe(self, link: RoutedLink, per_second: float) -> Probe:
        bytes_per_second = self.real_rate(link.bandwidth) / 8
        frame = bytes_per_second / per_second if per_second else math.inf
        frame = round(min(max(frame, SMALLEST_FRAME), LARGEST_FRAME))
        return Probe(frame, frame / bytes_per_second)

    def _load(self, links: Sequence[RoutedLink], per_second: float) -> float:
        """The share of the machine that forwarding these links' probes would take."""
        return sum(self._busy_seconds(x) / self._probe(x, per_second).interval for x in links)

    def _busy_seconds(self, link: RoutedLink) -> float:
        """How long one frame each way takes the whole machine."""
        delay_ms = self.overhead.per_path + self.overhead.per_link * len(link.hop_delays)
        return 2 * _BUSY_PER_DELAY * delay_ms / 1000 / min(self.cores, 2)


def least_dilation(pacing: Pacing, loads: Sequence[Sequence[RoutedLink]]) -> float:
    for dilation in _DILATIONS:
        slowed = Pacing(pacing.overhead, dilation, pacing.cores, pacing.leaves)
        if all(map(slowed.suits, loads)):
            break
    return dilation
