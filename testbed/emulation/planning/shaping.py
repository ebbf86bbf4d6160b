"""How a link treats packets, the same under netem and the relay: a token bucket and a delay.

A bucket adds no delay while a link has room, so the path's delay stays the model's sum.
"""

from typing import NamedTuple

from testbed.emulation.linux.system import LARGEST_FRAME

QUEUE_SECONDS = 0.05
SMALLEST_BURST_BYTES = 2 * LARGEST_FRAME
_BURST_SECONDS, _SLOW_BURST_SECONDS = 0.05, 0.25


class Shape(NamedTuple):
    """In real units, after dilation and calibration."""

    bits_per_second: float
    delay_seconds: float
    loss: float = 0

    @property
    def burst_bytes(self) -> int:
        """Room for a few probes at once. More would hide a slow link's shortfall for seconds."""
        rate = self.bits_per_second / 8
        few_frames = min(4 * LARGEST_FRAME, rate * _SLOW_BURST_SECONDS)
        return round(max(SMALLEST_BURST_BYTES, few_frames, rate * _BURST_SECONDS))
