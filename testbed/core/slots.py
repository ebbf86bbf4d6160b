"""Time slots: their boundaries, and a request's demands over many of them at once."""

import math

import numpy as np

from testbed.core.quantities import CPU, Ints
from testbed.core.request import BANDWIDTH, Request

NEVER = 1 << 62
"""The slot of an infinite time."""


def time_after(time: float, span: float) -> float:
    """A sum of times. Rounding makes 0.1 + 0.2 the same instant as 0.3."""
    return max(time, round(time + span, 9)) if span else time


def time_of_change(stated: float, arrival: float, admitted: float) -> float:
    """The changes of a request that was admitted late keep their place in its lifetime."""
    return max(time_after(stated, admitted - arrival), admitted)


def slot_at(time: float, slot_length: float) -> int:
    """The slot that holds a time. Rounding keeps 0.3 in slot 3 when slots are 0.1 long."""
    return math.floor(round(time / slot_length, 6))


def start_of(slot: int, slot_length: float) -> float:
    """When a slot begins, rounded as the engine rounds its times."""
    return math.inf if slot >= NEVER else round(slot * slot_length, 9)


def first_slot_from(time: float, slot_length: float) -> int:
    """The first slot that begins at this time or later."""
    if time / slot_length >= NEVER:
        return NEVER
    slot = slot_at(time, slot_length)
    return slot + (start_of(slot, slot_length) < round(time, 9))


def peak_demand(request: Request) -> Ints:
    """The stated demand of each part of a request: its VMs' CPU, then its links' bandwidth."""
    return np.concatenate([request.vms[:, CPU], request.links[:, BANDWIDTH]])


def demand_in_slots(request: Request, slots: Ints, slot_length: float) -> Ints:
    """What a request really uses, with a row per part and a column per slot."""
    peak, usage = peak_demand(request)[:, None], request.usage
    if usage is None:
        return peak.repeat(len(slots), axis=1)
    ages = slots // usage.period - slot_at(request.arrival, slot_length) // usage.period
    shares = np.concatenate([usage.vms, usage.links])[:, slots % usage.period]
    return np.rint(peak * shares * np.take(usage.trend, ages, mode="clip")).astype(np.int64)
