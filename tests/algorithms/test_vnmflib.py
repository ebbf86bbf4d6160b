import pytest

from testbed.algorithms.baselines.vnmflib import largest_neighbour_first
from testbed.core.request import Request, VirtualLink, Vm
from tests.scenarios import audited, hosts, link, request, star, vm

PAIR = request("r", [vm("a", 2), vm("b")], [link("a", "b")])


def test_the_order_follows_links_before_size():
    vms = [Vm(n, cpu) for n, cpu in enumerate([1, 9, 8, 3, 5])]
    links = [VirtualLink(1, 0), VirtualLink(0, 2), VirtualLink(3, 1)]
    assert largest_neighbour_first(Request.of("r", vms, links)).tolist() == [1, 3, 0, 2, 4]


def test_the_smallest_hop_limit_that_works_is_used(tmp_path):
    substrate = {
        "nodes": [vm("first", 2), vm("far"), vm("near")],
        "links": [link("first", "near"), link("near", "far")],
    }
    _, decisions = audited(
        {"substrate": substrate, "requests": [PAIR]}, tmp_path, algorithm="vnmflib"
    )
    assert hosts(decisions[0]) == {"a": "first", "b": "near"}


@pytest.mark.parametrize(("dead_ends", "accepted"), [(2, 1), (3, 0)])
def test_backtracking_is_bounded_per_vm(dead_ends, accepted, tmp_path):
    nodes = [vm(n, 2) for n in range(dead_ends + 2)]
    scenario = {
        "options": {"vnmflib": {"backtracks": 1}},
        "substrate": {"nodes": nodes, "links": [link(dead_ends, dead_ends + 1)]},
        "requests": [PAIR],
    }
    summary, _ = audited(scenario, tmp_path, algorithm="vnmflib")
    assert summary["accepted"] == accepted


def test_vms_never_share_a_server(tmp_path):
    scenario = {"colocation": True, "substrate": star([8]), "requests": [PAIR]}
    summary, _ = audited(scenario, tmp_path, algorithm="vnmflib")
    assert summary["refusals"] == {"capacity": 1}
