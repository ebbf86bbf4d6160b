"""Slot boundaries, and demands over many slots."""

import math

import numpy as np
import pytest

from testbed.core.request import Request, VirtualLink, Vm
from testbed.core.slots import NEVER, demand_in_slots, first_slot_from, start_of


@pytest.mark.parametrize(
    ("time", "slot"), [(0, 0), (0.3, 3), (0.1 + 0.2, 3), (0.30000001, 4), (math.inf, NEVER)]
)
def test_a_time_on_a_boundary_belongs_to_the_slot_that_begins_there(time, slot):
    assert first_slot_from(time, 0.1) == slot


@pytest.mark.parametrize("slot_length", [0.1, 1 / 3, 1e-4 / 3, 86_400])
def test_the_start_of_a_slot_leads_back_to_it(slot_length):
    slots = [*range(100), 10**6 + 1, NEVER]
    assert [first_slot_from(start_of(slot, slot_length), slot_length) for slot in slots] == slots


def test_demand_follows_the_profile_from_time_zero_and_the_trend_from_the_arrival():
    vms, links = [Vm(0, 1000, profile=[0.1, 1, 0.7]), Vm(1, 10)], [VirtualLink(0, 1, 100)]
    request = Request.of(0, vms, links, arrival=2.2, trend=[0.3, 0.9, 0.5])
    # It arrives in slot 4, and so in the period of slots 3 to 5.
    assert demand_in_slots(request, np.arange(4, 14), 0.5).tolist() == [
        [300, 210, 90, 900, 630, 50, 500, 350, 50, 500],
        [3, 3, 9, 9, 9, 5, 5, 5, 5, 5],
        [30, 30, 90, 90, 90, 50, 50, 50, 50, 50],
    ]


def test_without_a_profile_every_slot_has_the_stated_demand():
    request = Request.of(0, [Vm(0, 1_234_567), Vm(1, 5)], [VirtualLink(0, 1, 99)], arrival=2.2)
    assert demand_in_slots(request, np.arange(3), 0.5).T.tolist() == [[1_234_567, 5, 99]] * 3
