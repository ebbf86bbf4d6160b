"""Mininet's own commands in ``--shell``."""

import re

import pytest

from tests.emulation.runs import emulated
from tests.scenarios import link, request, vm

pytestmark = pytest.mark.emulation

SCRIPT = """pingall
link west east down
links
pingpair 0.5
link west east up
pingallfull
iperf a b
iperf a alone
net
a cat /proc/self/cgroup
link east west down
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    late = [vm("c", command="ping -c 1 -W 10 d"), vm("d")]
    scenario = {
        "substrate": {
            "nodes": [vm("west", 4), vm("east", 4)],
            "links": [link("west", "east", 100, delay=2)],
        },
        "requests": [
            request("r", [vm("a"), vm("b")], [link("a", "b", 5)], lifetime=None),
            request("s", [vm("alone")], lifetime=None),
            request("late", late, [link("c", "d")], arrival=1, lifetime=None),
        ],
        "emulation": {"checkpoints": [], "duration": 1},
    }
    return emulated(scenario, tmp_path_factory.mktemp("shell"), "--shell-at", "0", stdin=SCRIPT)


def test_pings_cross_a_link_only_while_it_is_up(run):
    assert re.findall(r"dropped \((\d/\d) received", run.output) == ["2/2", "0/2", "2/2"]
    assert "west-port1<->east-port1 (DOWN DOWN)" in run.output


def test_a_link_left_down_comes_up_again(run):
    assert "1 received" in run.log("late", "c")


def test_iperf_finds_the_reservation_of_linked_vms(run):
    rate, prefix = re.search(r"Results: ([\d.]+) (\w)bits/sec received", run.output).groups()
    assert 2 < float(rate) / {"M": 1, "K": 1000}[prefix] * run.dilation < 6.5
    assert "No virtual link joins a and alone." in run.output


def test_net_shows_where_a_vm_is_plugged_in(run):
    assert re.search(r"r\.a eth0:(west|east)-port\d", run.output)


def test_what_is_typed_runs_within_the_vms_limits(run):
    assert re.search(r"/testbed-[\w-]+/server\d/vm\d", run.output)
