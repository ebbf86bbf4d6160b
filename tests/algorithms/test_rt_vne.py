"""RT-VNE's worked examples, its windows and its queue."""

import numpy as np
import pytest

import testbed
from testbed.algorithms.papers.rt_vne.distances import distances_to, sort_arcs
from testbed.algorithms.papers.rt_vne.joint_mapping import added_stress
from testbed.algorithms.shared.breadth_first import breadth_first_order
from testbed.algorithms.shared.ranking import demanded, node_capacity, residual
from testbed.core.draft import OK, Workspace, attach
from testbed.core.ledger import Ledger
from testbed.core.paths import distances_from
from testbed.core.quantities import SCALE
from testbed.core.request import Request, VirtualLink, Vm
from testbed.core.substrate import Link, Node, Substrate
from tests.scenarios import audited, hosts, link, request, star, vm

FIGURE_3_VMS = {"a": 6, "b": 3, "c": 3}
FIGURE_3_LINKS = [("a", "b", 4), ("a", "c", 5), ("b", "c", 2)]
# The bandwidths add up to 100, which gives the example's ratios of 0.13, 0.1 and 0.11.
FIGURE_3_EDGES = [(2, 3, 13), (3, 5, 10), (3, 4, 11), (4, 5, 10), (1, 3, 26), (1, 2, 30)]
FIGURE_3_SUBSTRATE = {
    "nodes": [vm(node, 10) for node in range(1, 6)],
    "links": [link(*edge) for edge in FIGURE_3_EDGES],
}


def virtual_network(cpus, links):
    vms = [Vm(name, cpu * SCALE) for name, cpu in cpus.items()]
    return Request.of("r", vms, [VirtualLink(u, v, rate * SCALE) for u, v, rate in links])


def order_of(network):
    order = breadth_first_order(network, node_capacity(demanded(network), 1))
    return "".join(network.vm_ids[row] for row in order)


def arrivals(scenario, folder, **options):
    scenario = {**scenario, "options": {"rt-vne": options}}
    summary, decisions = audited(scenario, folder, algorithm="rt-vne")
    return summary, [each for each in decisions if each["event"] == "arrive"]


def outcomes(decisions):
    return [(each["request"], each["time"], each["accepted"]) for each in decisions]


def test_the_papers_capacities_give_the_order_a_c_b():
    network = virtual_network(FIGURE_3_VMS, FIGURE_3_LINKS)
    assert (node_capacity(demanded(network), 1) / SCALE).tolist() == [15, 9, 10]
    assert (node_capacity(demanded(network), 0.5) / SCALE).tolist() == [10.5, 6, 6.5]
    assert order_of(network) == "acb"


def test_the_papers_root_server_has_capacity_37():
    links = [Link(0, leaf, rate) for leaf, rate in enumerate([5, 7, 9, 6], start=1)]
    ledger = Ledger(Substrate([Node(node, cpu=10) for node in range(5)], links), False)
    assert node_capacity(residual(ledger), 1)[0] == 37 * SCALE


def test_the_papers_two_stresses():
    substrate = testbed.load({"substrate": FIGURE_3_SUBSTRATE}).substrate
    ratio, node = np.array(substrate.bandwidth), substrate.index
    draft = Workspace(Ledger(substrate, False)).open(virtual_network(FIGURE_3_VMS, FIGURE_3_LINKS))
    assert attach(draft, 0, node[3], ratio) == attach(draft, 2, node[5], ratio) == OK
    stress = added_stress(draft, 1, np.array([node[2], node[4]]), sort_arcs(substrate.graph, ratio))
    assert stress / SCALE / ratio.sum() == pytest.approx([0.98, 0.64])


@pytest.mark.parametrize("connectivity", [0.05, 0.5])
def test_the_search_that_stops_early_is_exact_at_its_targets(connectivity):
    drawn = {"random": {"nodes": 40, "connectivity": connectivity}, "cpu": 1, "bandwidth": 1}
    graph, rng = testbed.load({"substrate": drawn}).substrate.graph, np.random.default_rng(0)
    for _ in range(100):
        weights, free = rng.integers(1, 20, (2, len(graph.ends)))
        need, source = rng.integers(20, size=2).tolist()
        targets = rng.permutation(40)[: rng.integers(1, 40)]
        found = distances_to(sort_arcs(graph, weights), free, need, source, targets)
        everywhere = distances_from(graph, weights, free, need, source)
        assert found[targets].tolist() == everywhere[targets].tolist()


def test_the_papers_embedding(tmp_path):
    wanted = request(
        "r", [vm(*each) for each in FIGURE_3_VMS.items()], [link(*each) for each in FIGURE_3_LINKS]
    )
    scenario = {"substrate": FIGURE_3_SUBSTRATE, "requests": [wanted]}
    _, (decision,) = arrivals(scenario, tmp_path, candidates=1)
    assert hosts(decision) == {"a": 3, "c": 5, "b": 4}
    assert [each["path"] for each in decision["links"]] == [[3, 4], [3, 5], [4, 5]]


def test_hops_from_the_root_come_before_capacity_and_parts_follow_one_another():
    cpus = {"a": 9, "b": 1, "c": 7, "d": 3, "e": 3, "f": 8}
    links = [("a", "b", 1), ("b", "c", 1), ("a", "d", 1), ("e", "f", 1)]
    assert order_of(virtual_network(cpus, links)) == "adbcfe"


@pytest.mark.parametrize(("candidates", "chosen"), [(1, {"rich", "b"}), (2, {"b", "c"})])
def test_the_candidate_of_least_stress_wins(candidates, chosen, tmp_path):
    substrate = {
        "nodes": [vm("rich", 99), vm("b", 4), vm("c", 4)],
        "links": [link("rich", "b", 20), link("b", "c", 5)],
    }
    pair = request("r", [vm(0), vm(1)], [link(0, 1)])
    scenario = {"substrate": substrate, "requests": [pair]}
    _, (decision,) = arrivals(scenario, tmp_path, candidates=candidates)
    assert set(hosts(decision).values()) == chosen


def test_a_window_is_decided_at_its_end_largest_first(tmp_path):
    requests = [
        request("small", [vm(0, 1)], arrival=0.5),
        request("large", [vm(0, 4)], arrival=2),
        request("next", [vm(0, 0)], arrival=2.1),
    ]
    scenario = {"substrate": star([4]), "requests": requests}
    _, decisions = arrivals(scenario, tmp_path, window=2, deferrals=0)
    assert outcomes(decisions) == [("large", 2, True), ("small", 2, False), ("next", 4, True)]


def test_an_arrival_on_a_boundary_does_not_wait_for_rounding(tmp_path):
    scenario = {"substrate": star([4]), "requests": [request("r", [vm(0)], arrival=2.1)]}
    assert outcomes(arrivals(scenario, tmp_path, window=0.3)[1]) == [("r", 2.1, True)]


@pytest.mark.parametrize(("deferrals", "outcome"), [(2, (2, False)), (3, (3, True))])
def test_a_request_waits_for_room_but_not_for_ever(deferrals, outcome, tmp_path):
    requests = [request("first", [vm(0, 4)], lifetime=3), request("second", [vm(0, 3)])]
    scenario = {"substrate": star([4]), "requests": requests}
    summary, decisions = arrivals(scenario, tmp_path, deferrals=deferrals)
    assert outcomes(decisions)[1] == ("second", *outcome)
    assert (summary["deferred"], summary["accepted_after_deferral"]) == (1, outcome[1])


def test_per_window_limits_how_many_are_tried(tmp_path):
    requests = [request(cpu, [vm(0, cpu)]) for cpu in (1, 2, 3)]
    scenario = {"substrate": star([9]), "requests": requests}
    summary, decisions = arrivals(scenario, tmp_path, per_window=1, deferrals=1)
    assert outcomes(decisions) == [(3, 0, True), (2, 1, True), (1, 1, False)]
    assert summary["refusals"] == {"queue": 1}


def test_long_term_metrics_count_a_link_once_and_stop_at_the_last_arrival(tmp_path):
    requests = [
        request("pair", [vm(0, 1), vm(1, 3)], [link(0, 1, 10)], lifetime=2),
        request("last", [vm(0, 2)], arrival=4, lifetime=5),
    ]
    scenario = {"substrate": star([4, 4]), "requests": requests, "metrics": ["long_term"]}
    summary, _ = arrivals(scenario, tmp_path)
    assert summary["revenue_time"] == 14 * 2 + 2 * 5
    assert summary["long_term_revenue"] == 7
    assert summary["node_utilisation"] == 2 / 8
    assert summary["link_utilisation"] == 5 / 200
    assert summary["network_utilisation"] == 7 / 208
