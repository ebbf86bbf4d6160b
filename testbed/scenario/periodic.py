"""Draws periodic demands, after Xu, Liang and Xia."""

import math

import numpy as np

from testbed.core.quantities import Floats
from testbed.core.request import Request, Usage
from testbed.core.slots import slot_at
from testbed.scenario.schema.workload import PeriodicSpec


def random_usage(
    request: Request, spec: PeriodicSpec, slot_length: float, rng: np.random.Generator
) -> Usage:
    """Profiles that peak together, and a trend scaled so that the stated demand is its top."""
    vm_count, parts = len(request.vms), len(request.vms) + len(request.links)
    profiles = spec.off_peak.draw(rng, parts * spec.period).reshape(parts, spec.period).clip(0, 1)
    peak_slots = round(spec.peak_slots.draw(rng, 1).item())
    profiles[:, (rng.integers(spec.period) + np.arange(peak_slots)) % spec.period] = 1
    trend = _random_trend(_new_periods(request, spec, slot_length), spec, rng)
    return Usage(profiles[:vm_count], profiles[vm_count:], tuple(trend.round(6).tolist()))


def _new_periods(request: Request, spec: PeriodicSpec, slot_length: float) -> int:
    """How many periods begin during a request's life. Each is a chance for a step."""
    first = slot_at(request.arrival, slot_length) // spec.period
    end = round((request.arrival + request.lifetime) / slot_length, 6) / spec.period
    return max(0, math.ceil(min(end - first, spec.trend_periods + 1)) - 1)


def _random_trend(periods: int, spec: PeriodicSpec, rng: np.random.Generator) -> Floats:
    kind = rng.random()
    if kind >= spec.growing + spec.shrinking:
        return np.ones(1)
    steps = np.concatenate([[0], (rng.random(periods) < spec.step_chance).cumsum()])
    if kind < spec.growing:
        return (1 + spec.growth) ** (steps - steps[-1])
    return (1 - spec.shrinkage) ** steps
