"""The ranking baselines, and the code that they share."""

import itertools

import networkx as nx
import numpy as np
import pytest

from testbed.algorithms.shared.breadth_first import breadth_first_tree
from testbed.algorithms.shared.fewest_hops import route_on_fewest_hops
from testbed.algorithms.shared.ranking import (
    RankedGraph,
    global_resource,
    local_resource,
    node_rank,
)
from testbed.core.draft import NO_BANDWIDTH, OK, UNSET, Workspace, finish
from testbed.core.ledger import Ledger
from testbed.core.quantities import SCALE
from testbed.core.request import Request, VirtualLink, Vm
from testbed.core.substrate import Link, Node, Substrate
from tests.scenarios import audited, hosts, link, request, star, vm

BASELINES = ["g-sp", "grc", "rw-maxmatch", "rw-bfs"]


def random_network(seed):
    """A network, often in several parts, with its CPU and its matrix of bandwidth."""
    rng = np.random.default_rng(seed)
    ends = np.array(nx.gnm_random_graph(12, rng.integers(1, 30), seed=seed).edges)
    cpu, bandwidth = rng.integers(0, 9, 12) * SCALE, rng.integers(1, 9, len(ends)) * SCALE
    matrix = np.zeros((12, 12))
    matrix[ends[:, 0], ends[:, 1]] = matrix[ends[:, 1], ends[:, 0]] = bandwidth
    return RankedGraph(ends, np.column_stack([cpu, cpu]), bandwidth), cpu, matrix


def solved(steps, jumps):
    """The fixed point of a walk in which column u weighs the steps from node u."""
    chances = steps / steps.sum(axis=0).clip(1e-9)
    return np.linalg.solve(np.eye(len(jumps)) - 0.85 * chances, 0.15 * jumps / jumps.sum())


@pytest.mark.parametrize("seed", range(20))
def test_ranks_solve_their_papers_equations(seed):
    network, cpu, matrix = random_network(seed)
    local = cpu * matrix.sum(axis=0)
    assert local_resource(network) == pytest.approx(local)
    assert global_resource(network, 0.85, 1e-12) == pytest.approx(solved(matrix, cpu), abs=1e-10)
    expected = solved((matrix > 0) * local[:, None], local)
    assert node_rank(network, 0.85, 1e-12) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("seed", range(10))
def test_paths_have_the_fewest_hops_among_those_with_room(seed):
    graph, rng = nx.gnm_random_graph(14, 22, seed=seed), np.random.default_rng(seed)
    links = [Link(u, v, rng.choice([1, 5, 5, 5])) for u, v in graph.edges]
    graph.remove_edges_from((each.u, each.v) for each in links if each.bandwidth == 1)
    ledger = Ledger(Substrate([Node(n) for n in graph], links), colocation=True)
    wanted = Request.of(0, [Vm(0, 0), Vm(1, 0)], [VirtualLink(0, 1, 2 * SCALE)])
    workspace = Workspace(ledger)
    for ends in itertools.product(graph, graph):
        draft = workspace.open(wanted)
        draft.hosts[:] = ends
        outcome = route_on_fewest_hops(draft, 0)
        assert outcome == (OK if nx.has_path(graph, *ends) else NO_BANDWIDTH)
        if outcome == OK:
            assert finish(draft, wanted).steps.tolist() in nx.all_shortest_paths(graph, *ends)


def first_decision(folder, algorithm, substrate, nodes, links=(), **more):
    scenario = {"substrate": substrate, "requests": [request("r", nodes, links)], **more}
    return audited(scenario, folder, algorithm=algorithm)[1][0]


@pytest.mark.parametrize("algorithm", BASELINES)
def test_the_largest_vm_takes_the_richest_server(algorithm, tmp_path):
    nodes, links = (
        [vm("a", 1), vm("b", 3), vm("c", 2)],
        [link(*pair) for pair in ("ab", "bc", "ac")],
    )
    decision = first_decision(tmp_path, algorithm, star([5, 9, 4, 7]), nodes, links)
    assert hosts(decision) == {"b": "h1", "c": "h3", "a": "h0"}


@pytest.mark.parametrize("algorithm", ["grc", "rw-maxmatch", "rw-bfs"])
def test_rank_passes_through_switches(algorithm, tmp_path):
    """Two equal servers in separate racks: the one with the richer neighbours wins."""
    racks = {"s0": {"lonely": 9, "p": 1, "q": 1}, "s1": {"chosen": 9, "x": 8, "y": 8}}
    substrate = {"nodes": [], "links": []}
    for switch, servers in racks.items():
        substrate["nodes"] += [
            {"id": switch, "kind": "switch"},
            *map(vm, servers, servers.values()),
        ]
        substrate["links"] += [link(server, switch, 10) for server in servers]
    substrate["links"].append(link("s0", "s1", 10))
    assert hosts(first_decision(tmp_path, algorithm, substrate, [vm("v")])) == {"v": "chosen"}


@pytest.mark.parametrize("algorithm", BASELINES)
@pytest.mark.parametrize(("cpus", "used"), [([9, 1], 2), ([9, 0], 1)])
def test_colocation_is_the_last_resort(algorithm, cpus, used, tmp_path):
    pair = [vm("a"), vm("b")], [link("a", "b")]
    decision = first_decision(tmp_path, algorithm, star(cpus), *pair, colocation=True)
    assert len(set(hosts(decision).values())) == used


@pytest.mark.parametrize("algorithm", BASELINES)
def test_a_slow_short_path_gives_way_to_a_fast_long_one(algorithm, tmp_path):
    substrate = star([4, 4])
    substrate["links"].append(link("h0", "h1", 100, delay=9))
    pair = [vm("a"), vm("b")], [link("a", "b", max_delay=2)]
    assert "s" in first_decision(tmp_path, algorithm, substrate, *pair)["links"][0]["path"]


def test_the_breadth_first_tree_goes_by_level_and_then_by_rank():
    links = [VirtualLink(*pair) for pair in [(0, 1), (0, 2), (1, 3), (2, 3)]]
    wanted = Request.of(0, [Vm(n, 1) for n in range(5)], links)
    order, parents = breadth_first_tree(wanted, np.array([9.0, 1, 2, 8, 5]))
    assert order == [0, 2, 1, 3, 4]
    assert parents == {0: UNSET, 1: 0, 2: 0, 3: 2, 4: UNSET}


@pytest.mark.parametrize(
    ("options", "placed"),
    [
        ({"max_hops": 2}, {"n0", "n2"}),
        ({"max_hops": 1}, {"n2", "n3"}),
        ({"max_hops": 1, "backtracks": 0}, None),
    ],
)
def test_rw_bfs_backtracks_when_no_server_is_within_reach(options, placed, tmp_path):
    line = {
        "nodes": [vm(f"n{n}", cpu) for n, cpu in enumerate([90, 0, 4, 4])],
        "links": [link(f"n{n}", f"n{n + 1}", 10) for n in range(3)],
    }
    pair = [vm("a", 4), vm("b", 4)], [link("a", "b")]
    options = {"rw-bfs": options | {"forward": 0}}
    decision = first_decision(tmp_path, "rw-bfs", line, *pair, options=options)
    assert (set(hosts(decision).values()) if decision["accepted"] else None) == placed
