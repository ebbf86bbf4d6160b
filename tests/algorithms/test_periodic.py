"""Admission by periodic demands, and its two baselines."""

import itertools
import random
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import testbed
from testbed.algorithms.papers.periodic import Periodic
from testbed.algorithms.shared.time_slots.cluster import (
    AbilityScale,
    ability,
    embed_in_cluster,
    vm_order,
)
from testbed.core.draft import OK, Workspace
from testbed.core.ledger import Ledger
from testbed.core.request import Request, VirtualLink, Vm
from testbed.core.substrate import Link, Node, Substrate
from tests.scenarios import audited, hosts, link, request, star, vm

EXAMPLE = Path(__file__).parents[2] / "scenarios" / "periodic.yaml"


def run(folder, requests, substrate=None, algorithm="periodic", **more):
    scenario = {"substrate": substrate or star([4]), "requests": requests, **more}
    return audited(scenario, folder, algorithm=algorithm)[1]


def arrivals(decisions):
    return {each["request"]: each for each in decisions if each["event"] == "arrive"}


def accepted(decisions):
    return [name for name, each in arrivals(decisions).items() if each["accepted"]]


def lone(name, profile, cpu=4, **more):
    return request(name, [vm("v", cpu, profile=profile)], **more)


def test_ability_is_free_capacity_times_base_to_the_free_share():
    assert ability(50, 100, 4.0) == 100
    assert ability(100, 100, 5.0) == 500
    assert ability(0, 0, 5.0) == 0


def test_vms_are_ordered_from_the_most_demanding_by_nearness_and_size():
    vms = [Vm("far", 2), Vm("apart", 2), Vm("centre", 5), Vm("small", 1), Vm("large", 3)]
    widths = {"far": 1, "small": 10, "large": 10}
    wanted = Request.of(0, vms, [VirtualLink("centre", *each) for each in widths.items()])
    draft = Workspace(Ledger(Substrate([Node(0)], []), colocation=False)).open(wanted)
    order = [wanted.vm_ids[row] for row in vm_order(draft)]
    assert order == ["centre", "large", "small", "far", "apart"]


@pytest.mark.parametrize("seed", range(10))
def test_the_cluster_follows_equations_4_to_10(seed):
    rng, graph = np.random.default_rng(seed), nx.connected_watts_strogatz_graph(12, 4, 0.5, 9, seed)
    nodes = [Node(n, cpu=rng.uniform(20, 50)) for n in graph]
    substrate = Substrate(nodes, [Link(u, v, rng.uniform(10, 99)) for u, v in graph.edges])
    wanted = Request.of(0, [Vm(n, 1) for n in range(5)])
    draft = Workspace(Ledger(substrate, colocation=False)).open(wanted)
    cpu, bandwidth = draft.free[:, 0], draft.free_bandwidth
    for free in cpu, bandwidth:
        free[:] = free * rng.uniform(0.1, 1, len(free))
    of_node = cpu * 5 ** (cpu / substrate.capacity[:, 0])
    of_link = bandwidth * 3 ** (bandwidth / substrate.bandwidth)
    for pair, able in zip(graph.edges, of_link, strict=True):
        graph.edges[pair].update(ability=able, weight=1 / able)
    away = dict(nx.all_pairs_dijkstra_path_length(graph))
    cluster = [max(graph, key=lambda n: of_node[n] * graph.degree(n, "ability"))]
    while len(cluster) < 5:
        rest = set(graph) - set(cluster)
        cluster.append(min(rest, key=lambda n: sum(away[n][m] for m in cluster) / of_node[n]))
    assert (
        embed_in_cluster(draft, AbilityScale(substrate.capacity, substrate.bandwidth, 5.0, 3.0))
        == OK
    )
    assert draft.hosts[vm_order(draft)].tolist() == cluster


def test_the_pre_embedding_of_least_cost_wins(tmp_path):
    """Only the second slot's demands put the hub, `b`, on the middle server."""
    line = {"nodes": [vm(n, 9) for n in range(3)], "links": [link(0, 1, 9), link(1, 2, 9)]}
    nodes = [vm("a", 8, profile=[1, 0.1]), vm("b"), vm("c")]
    wanted = request("r", nodes, [link("a", "b"), link("b", "c")])
    assert hosts(run(tmp_path, [wanted], line)[0])["b"] == 1
    assert hosts(run(tmp_path, [wanted], line, "max")[0])["a"] == 1


@pytest.mark.parametrize(("algorithm", "host"), [("periodic", "h1"), ("max", "h0")])
def test_the_metric_prefers_an_idle_server_to_a_busy_one_with_more_free(algorithm, host, tmp_path):
    requests = [lone("first", None, 50), lone("second", None, 1, arrival=1)]
    decisions = run(tmp_path, requests, star([100, 40]), algorithm)
    assert hosts(arrivals(decisions)["second"]) == {"v": host}


def test_a_link_takes_a_longer_path_round_a_narrow_one(tmp_path):
    substrate = star([4, 4])
    substrate["links"].append(link("h0", "h1", 10))
    decisions = run(tmp_path, [request("r", [vm("a"), vm("b")], [link("a", "b")])], substrate)
    assert decisions[0]["links"][0]["path"] == ["h0", "s", "h1"]


@pytest.mark.parametrize(
    ("algorithm", "names"),
    [("periodic", ["office", "games"]), ("max", ["office"]), ("pagerank", ["office"])],
)
def test_the_example_shares_only_under_periodic(algorithm, names, tmp_path):
    summary, decisions = audited(EXAMPLE, tmp_path, algorithm=algorithm)
    assert accepted(decisions) == names
    assert summary["violation_ratio"] == 0


@pytest.mark.parametrize("algorithm", ["periodic", "periodic-predict", "max", "pagerank"])
def test_requests_wait_for_the_next_boundary(algorithm, tmp_path):
    times = [0, 0.01, 0.3, 0.31, 0.7]
    requests = [lone(n, None, 0.1, arrival=time) for n, time in enumerate(times)]
    decided = arrivals(run(tmp_path, requests, algorithm=algorithm, slot_length=0.1))
    assert [decided[n]["time"] for n in range(5)] == [0, 0.1, 0.3, 0.4, 0.7]


@pytest.mark.parametrize(("batch", "winner"), [(32, "cheap"), (1, "dear")])
def test_a_batch_goes_by_revenue_over_cost(batch, winner, tmp_path):
    pair = [vm("a", 4), vm("b", 4)]
    requests = [request(n, pair, [link("a", "b", b)]) for n, b in [("dear", 9), ("cheap", 1)]]
    decisions = run(tmp_path, requests, star([4, 4]), options={"periodic": {"batch": batch}})
    assert accepted(decisions) == [winner]


@pytest.mark.parametrize(
    ("cpu", "steps"),
    [
        (8, [("x", [0, 4]), ("y", [4, 0])]),
        (7.999999, [("x", [0, 0]), ("y", [4, 0]), ("x", [0, 4])]),
    ],
)
def test_a_slot_is_one_change_unless_an_increase_must_wait_for_room(cpu, steps, tmp_path):
    def seesaw(name, first, second):
        nodes = [vm("a", 4, profile=first, memory=2), vm("b", 4, profile=second)]
        return request(name, nodes, lifetime=2)

    substrate = star([cpu, cpu], memory=4)
    substrate["nodes"][1]["memory"] = 0
    requests = [seesaw("x", [1, 0], [0, 1]), seesaw("y", [0, 1], [1, 0])]
    changes = [each for each in run(tmp_path, requests, substrate) if each["event"] == "change"]
    reserved = [(each["request"], [node["cpu"] for node in each["nodes"]]) for each in changes]
    assert reserved == steps


@pytest.mark.parametrize(("horizon", "names"), [(1024, ["a", "b"]), (1, ["a"])])
def test_endless_requests_share_unless_the_horizon_is_too_short(horizon, names, tmp_path):
    requests = [lone("a", [1, 0], lifetime=None), lone("b", [0, 1, 0, 0], lifetime=None)]
    assert accepted(run(tmp_path, requests, options={"periodic": {"horizon": horizon}})) == names


@pytest.mark.parametrize("seed", range(30))
def test_one_server_admits_exactly_what_fits_in_every_slot(seed, tmp_path):
    rng, load, expected, requests = random.Random(seed), np.zeros(200), [], []
    for name in range(12):
        profile = [rng.choice([0, 0, 0.5, 1]) for _ in range(rng.choice([1, 2, 3, 4, 5]))]
        trend = [rng.choice([0.25, 0.5, 1]) for _ in range(rng.choice([1, 1, 4]))]
        if rng.random() < 0.3:
            profile = trend = None
        start, life, cpu = 3 * name, rng.choice([1, 2.5, 7, 30, 150]), rng.choice([1, 2, 3])
        requests.append(lone(name, profile, cpu, arrival=start, lifetime=life, trend=trend))
        profile, trend, wanted = profile or [1], trend or [1], np.zeros_like(load)
        for slot in range(start, int(np.ceil(start + life))):
            age = min(slot // len(profile) - start // len(profile), len(trend) - 1)
            wanted[slot] = cpu * profile[slot % len(profile)] * trend[age]
        if (load + wanted).max() <= 4:
            load += wanted
            expected.append(name)
    assert accepted(run(tmp_path, requests)) == expected


@pytest.mark.parametrize(("cpu", "granted"), [(2, True), (2.1, False)])
def test_a_change_respects_a_peak_that_is_still_to_come(cpu, granted, tmp_path):
    growth = [{"at": 0.5, "resize_nodes": [vm("v", cpu)]}]
    requests = [lone("steady", None, 1, changes=growth), lone("later", [0, 0, 1], 2)]
    change = next(each for each in run(tmp_path, requests) if each["event"] == "change")
    assert (change["request"], change["accepted"]) == ("steady", granted)


def test_a_change_on_a_boundary_keeps_a_server_that_is_handed_over_then(tmp_path):
    shrink = [{"at": 1, "resize_nodes": [vm("v", 3)]}]
    requests = [lone("day", [1, 0]), lone("night", [0, 1], changes=shrink)]
    then = [each for each in run(tmp_path, requests) if each["time"] == 1]
    reserved = [(each["request"], each["nodes"][0]["cpu"]) for each in then]
    assert reserved == [("night", 0), ("day", 0), ("night", 3)]


def test_it_sleeps_through_slots_in_which_nothing_changes(tmp_path, monkeypatch):
    wakes, wake = [], Periodic.wake
    monkeypatch.setattr(Periodic, "wake", lambda self, now: wakes.append(now) or wake(self, now))
    requests = [
        lone("steady", None, 1, arrival=10.5, lifetime=1e9),
        lone("fading", [1, 1], 1, arrival=1e6, lifetime=1e9, trend=[1] * 100 + [0.5]),
    ]
    testbed.simulate(
        testbed.load({"substrate": star([4]), "requests": requests}, algorithm="periodic")
    )
    assert [time for time in wakes if time] == [11, 1e6, 1e6 + 200]


def tidal_scenario(seed):
    """A tight mesh with several periods, trends, constant requests and changes."""
    rng = random.Random(seed)
    slot_length = rng.choice([0.1, 1, 2.5])

    def mixed(name):
        period = rng.choice([0, 2, 3, 5])
        shares = [[rng.choice([0, 0.3, 1]) for _ in range(period)] or None for _ in range(3)]
        arrival = rng.randrange(30) * slot_length / 2
        resize = {"at": arrival + slot_length * rng.choice([1, 2.5]), "resize_nodes": [vm(0, 4)]}
        return request(
            name,
            [vm(0, 3, profile=shares[0]), vm(1, 2, profile=shares[1])],
            [link(0, 1, 3, profile=shares[2])],
            arrival,
            rng.choice([4, 9.5, 20]) * slot_length,
            changes=[resize],
        )

    options = {"horizon": rng.choice([1, 4, 1024])}
    return {
        "seed": seed,
        "slot_length": slot_length,
        "colocation": rng.random() < 0.5,
        "options": {"periodic": options, "periodic-predict": options | {"history": 1}},
        "metrics": ["violation_ratio"],
        "substrate": {"random": {"nodes": 5, "connectivity": 0.5}, "cpu": 8, "bandwidth": 6},
        "requests": [mixed(name) for name in range(8)],
        "workload": {
            "requests": 12,
            "arrival_rate": 1 / slot_length,
            "lifetime": {"uniform": [slot_length, 25 * slot_length]},
            "nodes": {"integers": [1, 3]},
            "cpu": {"uniform": [1, 5]},
            "bandwidth": {"uniform": [1, 4]},
            "changes": {"rate": 0.1 / slot_length},
            "periodic": {"period": 3, "growing": 0.6, "shrinking": 0.2, "growth": 0.5},
        },
    }


@pytest.mark.parametrize(
    ("algorithm", "seed"), [*itertools.product(["periodic", "periodic-predict"], range(15))]
)
def test_tidal_scenarios_never_overbook(algorithm, seed, tmp_path):
    summary, _ = audited(tidal_scenario(seed), tmp_path, algorithm=algorithm)
    assert summary["accepted"] > 3
    assert summary["predicts_demand"] or summary["violation_ratio"] == 0
