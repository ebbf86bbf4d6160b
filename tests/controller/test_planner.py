"""Asks a fake fabric where packets leave, before, during and after each change."""

import copy

import pytest

from vne_controller.messages import INSTALL, Command, Hop, Path
from vne_controller.planner import AddMeter, DeleteMeter, DeleteRules, Planner
from vne_controller.rules import IPV4, label_mac

# A diamond: 1 reaches 4 through 2 or through 3. VMs hang on port 9 of switches 1 and 4.
CABLES = {(1, 2): (2, 1), (1, 3): (3, 1), (2, 4): (4, 2), (3, 4): (4, 3)}
A, B, B_MAC = "10.0.0.1", "10.0.0.2", "02:00:00:00:00:02"


def path(label, middle):
    hops = [Hop(1, 9, middle), Hop(middle, 1, 4), Hop(4, middle, 9)]
    return Path(label, A, B, B_MAC, 1000, 100, hops)


class Fabric:
    def __init__(self):
        self.rules, self.meters, self.journeys = {}, set(), []
        self.objects_to = lambda edit: False

    def apply(self, edits):
        errors = []
        for edit in edits:
            if self.objects_to(edit):
                errors.append("table full")
            elif isinstance(edit, AddMeter):
                self.meters.add(edit[:2])
            elif isinstance(edit, DeleteMeter):
                self.meters.discard(edit[:2])
            elif isinstance(edit, DeleteRules):
                self.rules = {k: rule for k, rule in self.rules.items() if rule[:2] != edit}
            else:
                self.rules[edit.switch, edit.match] = edit
            self.journeys.append(self.send())
        return errors

    def send(self, switch=1, **fields):
        """The switches that a packet crosses on its way to B, or None if it never gets there."""
        packet = {"in_port": 9, "eth_type": IPV4, "ipv4_src": A, "ipv4_dst": B} | fields
        crossed = []
        while True:
            here = (rule for rule in self.rules.values() if rule.switch == switch)
            rule = next((rule for rule in here if dict(rule.match).items() <= packet.items()), None)
            if rule is None or (rule.meter and (switch, rule.meter) not in self.meters):
                return None
            crossed.append(switch)
            packet["eth_dst"] = rule.set_mac or packet["eth_dst"]
            if rule.out_port == 9:
                return crossed if packet["eth_dst"] == B_MAC else None
            switch, packet["in_port"] = CABLES[switch, rule.out_port]


@pytest.fixture
def installed():
    fabric = Fabric()
    planner = Planner(fabric.apply)
    assert planner.install([path(1, middle=2)]) == []
    fabric.journeys.clear()
    return fabric, planner


def test_a_packet_takes_exactly_the_path_and_removal_leaves_nothing(installed):
    fabric, planner = installed
    assert fabric.send() == [1, 2, 4] and fabric.meters == {(1, 1)}
    planner.remove([path(1, middle=2)])
    assert (fabric.rules, fabric.meters) == ({}, set())


@pytest.mark.parametrize(
    "forgery",
    [
        {"in_port": 8},
        {"ipv4_src": "10.0.0.3"},
        {"ipv4_dst": "10.0.0.3"},
        {"eth_type": 0x0806},
        {"switch": 2, "eth_dst": label_mac(1)},
        {"switch": 4, "eth_dst": label_mac(1)},
    ],
)
def test_anything_else_is_dropped(installed, forgery):
    assert installed[0].send(**forgery) is None


def test_rerouting_never_drops_a_packet(installed):
    fabric, planner = installed
    planner.install([path(2, middle=3)])
    planner.remove([path(1, middle=2)])
    assert None not in fabric.journeys and fabric.send() == [1, 3, 4]
    assert {rule.cookie for rule in fabric.rules.values()} == {2}


@pytest.mark.parametrize("refused_port", [7, 9])
def test_a_change_that_a_switch_refuses_leaves_the_old_rules_working(installed, refused_port):
    fabric, planner = installed
    before = copy.deepcopy((fabric.rules, fabric.meters))
    other = Path(3, B, A, B_MAC, 1, 1, [Hop(4, 9, 7), Hop(3, 7, 8)])
    fabric.objects_to = lambda edit: (
        getattr(edit, "cookie", 0) == 3 and ("in_port", refused_port) in getattr(edit, "match", ())
    )
    assert planner.install([path(2, middle=3), other]) == ["table full"]
    assert (fabric.rules, fabric.meters) == before and None not in fabric.journeys


def test_a_command_survives_the_wire():
    command = Command(INSTALL, [path(1, 2)], [])
    assert Command.decode(command.encode()) == command
