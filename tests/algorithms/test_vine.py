"""ViNE's relaxation, its rounding and its multi-commodity flow."""

import itertools
import random
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from testbed.algorithms.shared.program import Answer, Program, solve
from testbed.algorithms.shared.vine.flow import split_links
from testbed.algorithms.shared.vine.relaxation import relax, with_flow, without_flow
from testbed.core.draft import Workspace, place
from testbed.core.embedding import Embedding
from testbed.core.ledger import Ledger
from testbed.core.quantities import SCALE
from testbed.core.request import Request, VirtualLink, Vm
from testbed.core.substrate import Link, Node, Substrate
from tests.scenarios import audited, hosts, link, random_scenario, request, star, vm


def two_ways(bandwidth, **bound):
    """Servers x and y, joined directly with 6 Mbit/s and, more slowly, through s with 5."""
    substrate = {
        "nodes": [vm("x", 4), vm("y", 2), {"id": "s", "kind": "switch"}],
        "links": [
            link("x", "y", 6, delay=1),
            link("x", "s", 5, delay=1),
            link("s", "y", 5, delay=1),
        ],
    }
    pair = request("r", [vm("a", 3), vm("b")], [link("a", "b", bandwidth, **bound)])
    return {"substrate": substrate, "requests": [pair]}


@pytest.mark.parametrize("algorithm", ["d-vine", "r-vine"])
@pytest.mark.parametrize(
    ("scenario", "paths"),
    [
        (two_ways(6), {"xy": 6}),
        (two_ways(6.000001), {"xy": 6, "xsy": 0.000001}),
        (two_ways(11, max_delay=2), {"xy": 6, "xsy": 5}),
        (two_ways(11.000001), {}),
        (two_ways(7, max_delay=1.9), {}),
    ],
)
def test_a_link_splits_only_as_far_as_it_must(algorithm, scenario, paths, tmp_path):
    _, (decision, *_) = audited(scenario, tmp_path, algorithm=algorithm)
    assert {"".join(each["path"]): each["bandwidth"] for each in decision.get("links", [])} == paths


def test_the_shortest_path_variant_never_splits(tmp_path):
    summary, _ = audited(two_ways(7), tmp_path, algorithm="d-vine-sp")
    assert summary["refusals"] == {"bandwidth": 1}


def test_a_split_link_survives_a_change(tmp_path):
    scenario = two_ways(7)
    scenario["requests"][0]["changes"] = [{"at": 1, "resize_links": [link("a", "b", 10)]}]
    _, decisions = audited(scenario, tmp_path, algorithm="d-vine")
    assert [each["bandwidth"] for each in decisions[1]["links"]] == [6, 4]


def least_traffic_over_all_paths(ledger, wanted):
    """The flow's linear program with every path written out, for VM n on node n."""
    graph, program = nx.empty_graph(len(ledger.free)), Program()
    for edge, (u, v) in enumerate(ledger.substrate.graph.ends.tolist()):
        graph.add_edge(u, v, edge=edge)
    capacity = program.constraints(len(graph.edges), upper=ledger.free_bandwidth / SCALE)
    program.variables(1)
    for u, v, need, bound in wanted.links.tolist():
        served = program.constraints(1, need / SCALE, need / SCALE)
        for path in nx.all_simple_edge_paths(graph, u, v):
            edges = [graph.edges[pair]["edge"] for pair in path]
            if ledger.substrate.graph.delay[edges].sum() <= bound:
                program.add([*capacity[edges], *served], program.variables(1, len(edges)))
    highs = program.load()
    answer = solve(highs, Answer.OPTIMAL, Answer.INFEASIBLE)
    return highs.getObjectiveValue() if answer is Answer.OPTIMAL else None


def test_generated_paths_match_the_program_over_all_paths():
    seen = Counter()
    for seed in range(100):
        rng = random.Random(seed)
        links = [
            Link(u, v, rng.uniform(1, 9), rng.choice([1, 1, 4]))
            for u, v in itertools.combinations(range(7), 2)
            if rng.random() < 0.7
        ]
        ledger = Ledger(Substrate([Node(n) for n in range(7)], links), False)
        virtual = [
            VirtualLink(u, v, rng.randrange(7 * SCALE), rng.choice([None, 5 * SCALE]))
            for u, v in itertools.combinations(range(4), 2)
        ]
        wanted = Request.of("r", [Vm(n, 0) for n in range(4)], virtual)
        draft, least = Workspace(ledger).open(wanted), least_traffic_over_all_paths(ledger, wanted)
        for n in range(4):
            place(draft, n, n)
        answer = split_links(draft, wanted, np.ones(len(links)))
        assert isinstance(answer, Embedding) == (least is not None)
        if least is not None:
            assert ledger.commit(answer).cost == pytest.approx(least, abs=1e-4)
        seen["refused" if least is None else len(answer.routes) > len(virtual)] += 1
    assert seen["refused"] > 10 and seen[True] > 30


def line(cpus, bandwidth):
    nodes = [Node(n, cpu=cpu) for n, cpu in enumerate(cpus)]
    links = [Link(n, n + 1, bandwidth) for n in range(len(nodes) - 1)]
    return Ledger(Substrate(nodes, links), False)


def pair(first_cpu, second_cpu, bandwidth):
    vms = [Vm(0, first_cpu * SCALE), Vm(1, second_cpu * SCALE)]
    return Request.of("r", vms, [VirtualLink(0, 1, bandwidth * SCALE)])


def test_linked_vms_share_the_richest_servers_as_the_whole_program_has_them_do():
    ledger, wanted = line([4, 4, 9, 4], 10), pair(2, 1, 5)
    assert without_flow(ledger, wanted).tolist() == [[0, 0.5, 0.5, 0]] * 2
    first, second = with_flow(ledger, wanted, load_balancing=False)
    assert first == pytest.approx(second)


def test_the_whole_program_takes_over_when_flow_is_needed():
    """The small server takes a quarter of the large VM at most, so half of the link must flow."""
    wanted = pair(4, 1, 10)
    assert without_flow(line([4, 1], 5), wanted) is None
    assert relax(line([4, 1], 5), wanted, False).tolist() == [[0.75, 0.25], [0.25, 0.75]]
    assert relax(line([4, 1], 4.9), wanted, False).cause == "bandwidth"


def test_load_balancing_pays_for_flow_to_spare_scarce_cpu():
    shares = relax(line([100, 10], 1000), pair(10, 1, 1), load_balancing=True)
    assert shares.tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize("algorithm", ["d-vine", "d-vine-sp"])
def test_load_balancing_passes_the_audit(algorithm, tmp_path):
    accepted = 0
    for seed in range(5):
        scenario = {**random_scenario(seed), "options": {algorithm: {"load_balancing": True}}}
        accepted += audited(scenario, tmp_path, algorithm=algorithm)[0]["accepted"]
    assert accepted > 20


@pytest.mark.parametrize(("algorithm", "seen"), [("d-vine", {"h2"}), ("r-vine", {"h1", "h2"})])
def test_rounding_keeps_to_the_servers_that_have_a_share(algorithm, seen, tmp_path):
    requests = [
        request(n, [vm("a", 2), vm("b")], [link("a", "b")], arrival=n, lifetime=1)
        for n in range(20)
    ]
    scenario = {"substrate": star([4, 6, 8]), "requests": requests}
    _, decisions = audited(scenario, tmp_path, algorithm=algorithm)
    assert {hosts(each)["a"] for each in decisions if each["event"] == "arrive"} == seen
