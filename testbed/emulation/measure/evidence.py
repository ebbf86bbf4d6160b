"""What the probes of one virtual link have shown so far, and how sure that is."""

import itertools
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from testbed.emulation.measure import intervals
from testbed.emulation.planning.shaping import LONGEST_STALL_SECONDS

FALSE_FAILURE_RISK = 0.001
"""That chance fails any sound link of a whole run."""
FALSE_PASS_RISK = 0.05
"""That chance passes a link which is only just over a limit. It falls fast further over."""
MOST_LOSS = 0.01
MOST_SPOILT_ROUNDS = 5
"""In a row. A link is then inconclusive."""

_FEWEST_TIMED = 50
_TESTS_PER_LINK = 3
"""Loss, and the delay of each direction."""


class OneWay(NamedTuple):
    """The probes that one end sent in one round."""

    sent: int
    seconds: float
    """How long they should have taken to send."""
    frame_bytes: int
    delays_ms: Sequence[float]
    """Of those that arrived, in real time and in the order sent."""
    late_seconds: float = 0
    """How late the emulator sent the last of them."""
    jitter_ms: float = 0
    """The most that the path's wires add to a delay at random, or take from it. In real time."""

    @property
    def queue_growth_seconds(self) -> float:
        """How much later the last probes were than the first."""
        if len(self.delays_ms) < 8:
            return 0.0
        quarter = len(self.delays_ms) // 4
        first, last = self.delays_ms[:quarter], self.delays_ms[-quarter:]
        return (statistics.median(last) - statistics.median(first)) / 0.75 / 1000

    @property
    def least_queue_growth_seconds(self) -> float:
        """The growth that neither a stall nor the wires' jitter can explain."""
        by_jitter = 2 * self.jitter_ms / 0.75 / 1000
        return max(self.queue_growth_seconds - by_jitter - LONGEST_STALL_SECONDS, 0)


class TimingError(NamedTuple):
    """What the emulator may have added to a path, in real ms. None of it comes from the link."""

    bias: float = 0
    """As calibration and the reference chain estimate it."""
    margin: float = 0
    """At the most."""


class Sample(NamedTuple):
    """One link in one round."""

    directions: Sequence[OneWay]
    dilation: float = 1
    size_scale: float = 1
    error: TimingError | None = TimingError()
    """None for trains, whose frames wait for each other, and so count losses only."""


class Interval(NamedTuple):
    low: float
    value: float
    high: float


def risk_at_look(risk: float, look: int) -> float:
    """Each look at growing evidence is a new chance to err. These risks add up to ``risk``."""
    return risk / (look * (look + 1))


def probes_to_pass(look: int) -> int:
    """How many probes must all arrive, to show that the loss is within its limit."""
    return math.ceil(math.log(risk_at_look(FALSE_PASS_RISK, look)) / math.log1p(-MOST_LOSS))


def packets_to_time(percentile: float, look: int) -> int:
    """How many packets of one direction must all be prompt, to show that a percentile is."""
    share = max(percentile, 100 - percentile) / 100
    wanted = math.log(risk_at_look(FALSE_PASS_RISK, look)) / math.log(share)
    return max(math.ceil(wanted), _FEWEST_TIMED)


class Risks(NamedTuple):
    """The chances that one look at one figure errs, by failing it or by passing it."""

    failing: float
    passing: float

    @classmethod
    def at_look(cls, look: int, checks: int) -> "Risks":
        """The run's link checks share the risk of a false failure."""
        failing = risk_at_look(FALSE_FAILURE_RISK / checks / _TESTS_PER_LINK, look)
        return cls(failing, risk_at_look(FALSE_PASS_RISK, look))


def loss_interval(lost: int, sent: int, risks: Risks) -> Interval:
    if not sent:
        return Interval(0, 0, 1)
    low = intervals.share_at_least(lost, sent, risks.failing)
    return Interval(low, lost / sent, intervals.share_at_most(lost, sent, risks.passing))


@dataclass(frozen=True)
class Evidence:
    samples: Sequence[Sample]
    """The first is always timed."""
    checks: int = 1
    """How many link checks the run has."""

    @property
    def sent(self) -> int:
        return sum(each.sent for sample in self.samples for each in sample.directions)

    @property
    def chances_to_pass(self) -> int:
        """The looks so far at which there were enough probes for the loss to pass."""
        counts = (sum(each.sent for each in sample.directions) for sample in self.samples)
        return sum(total >= probes_to_pass(1) for total in itertools.accumulate(counts))

    @property
    def timed(self) -> list[Sample]:
        return [sample for sample in self.samples if sample.error]

    @cached_property
    def loss(self) -> Interval:
        """Both directions together, since a wire is the same either way, and as full."""
        arrived = sum(len(each.delays_ms) for sample in self.samples for each in sample.directions)
        failing, _ = Risks.at_look(max(len(self.samples), 1), self.checks)
        _, passing = Risks.at_look(max(self.chances_to_pass, 1), self.checks)
        return loss_interval(self.sent - arrived, self.sent, Risks(failing, passing))

    @cached_property
    def delay(self) -> Interval | None:
        """The slower direction's median in the last timed round, in the scenario's ms."""
        if not all(delays := list(map(sorted, self.delays_ms))):
            return None
        failing, passing = Risks.at_look(len(self.timed), self.checks)
        return Interval(
            max(intervals.quantile_at_least(each, 0.5, failing) for each in delays),
            max(map(statistics.median, delays)),
            max(intervals.quantile_at_most(each, 0.5, passing) for each in delays),
        )

    @property
    def delays_ms(self) -> list[list[float]]:
        """Of each direction in the last timed round, in the scenario's time."""
        last = self.timed[-1]
        return [[ms / last.dilation for ms in each.delays_ms] for each in last.directions]

    @property
    def offered(self) -> float:
        """The Mbit/s that the slower direction sent."""
        return self._slower_rate(lambda x: x.sent, lambda x: x.late_seconds)

    @property
    def goodput(self) -> float:
        """The Mbit/s that the slower direction delivered, over the time that they took to come."""
        return self._slower_rate(
            lambda x: len(x.delays_ms), lambda x: x.late_seconds + max(x.queue_growth_seconds, 0)
        )

    @property
    def goodput_at_most(self) -> float:
        """The goodput if chance, stalls and jitter are given all the blame they can bear."""
        offered = self._slower_rate(lambda x: x.sent, lambda x: x.least_queue_growth_seconds)
        return offered * (1 - self.loss.low)

    def _slower_rate(
        self, frames: Callable[[OneWay], int], more_seconds: Callable[[OneWay], float]
    ) -> float:
        """In Mbit/s, for so many frames a round, in so much more than the time planned."""
        megabits, seconds = [0.0, 0.0], [0.0, 0.0]
        for directions, dilation, size_scale, _ in self.samples:
            for way, each in enumerate(directions):
                megabits[way] += frames(each) * each.frame_bytes * 8 / 1e6 * dilation * size_scale
                seconds[way] += each.seconds + more_seconds(each)
        return min(megabits[way] / max(seconds[way], 1e-9) for way in (0, 1))
