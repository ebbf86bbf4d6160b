"""Every algorithm keeps the core's eligibility rules, and searches among what they allow."""

import itertools
import random

import numpy as np
import pytest

from testbed.algorithms import registry
from testbed.core.ledger import Ledger
from testbed.core.protocol import ARRIVE, CHANGE, Context
from testbed.core.quantities import SCALE
from testbed.core.request import Arrival, Change, Request, VirtualLink, Vm
from testbed.core.substrate import Link, Node, Substrate
from testbed.engine.loop import Engine

pytestmark = pytest.mark.parametrize("algorithm", registry.built_in())
with_and_without_colocation = pytest.mark.parametrize("colocation", [False, True])


def two_switches(servers, colocation, gpus=None):
    """Server n has wire 2n to a near switch and wire 2n + 1 to a far one. CPU grows with n."""
    nodes = [Node(n, cpu=8 + n) for n in range(servers)]
    nodes += [Node("near", "switch"), Node("far", "switch")]
    links = [
        Link(n, switch, 100, delay)
        for n in range(servers)
        for switch, delay in (("near", 1), ("far", 5))
    ]
    extra = gpus and {"gpu": np.array([gpus.get(node.id, 0) for node in nodes])}
    return Ledger(Substrate(nodes, links, extra), colocation)


def only(ledger, *hosts):
    return np.isin(np.arange(len(ledger.free)), hosts)


def chain(name, vms, bandwidth=SCALE, arrival=0):
    links = [VirtualLink(u.id, v.id, bandwidth) for u, v in itertools.pairwise(vms)]
    return Request.of(name, vms, links, arrival, lifetime=50)


def decide(algorithm, ledger, arrivals):
    kind, decisions = registry.find(algorithm), []
    embedder = kind(Context(ledger, np.random.default_rng(0)), kind.options_model())
    Engine(ledger, embedder, [decisions.append]).run(arrivals)
    return decisions


def hosts(decisions, event=ARRIVE):
    return [d.embedding and d.embedding.hosts.tolist() for d in decisions if d.event == event]


@with_and_without_colocation
def test_a_third_resource_is_found_and_runs_out(algorithm, colocation):
    ledger = two_switches(40, colocation, gpus={17: 2, 23: 2})
    vms = [Vm("a", SCALE, extra=(1,)), Vm("b", 2 * SCALE, extra=(0,)), Vm("c", SCALE, extra=(1,))]
    arrivals = [Arrival(chain(n, vms, arrival=n)) for n in range(3)]
    first, second, third = hosts(decide(algorithm, ledger, arrivals))
    assert sorted(first[::2] + second[::2]) == [17, 17, 23, 23]
    assert third is None
    assert (ledger.free == ledger.substrate.capacity).all()


@with_and_without_colocation
@pytest.mark.parametrize("servers", [40, 420])  # On the larger, beam would search a vicinity.
def test_pinned_vms_find_their_servers_on_arrival_and_in_a_change(algorithm, colocation, servers):
    ledger = two_switches(servers, colocation)
    last = servers - 3
    a, c, d = (
        Vm(name, SCALE, allowed=only(ledger, n))
        for name, n in zip("acd", (17, last, 29), strict=True)
    )
    growth = Change(5, add_vms=[d], add_links=[VirtualLink("b", "d", SCALE)])
    decisions = decide(algorithm, ledger, [Arrival(chain("r", [a, Vm("b", SCALE), c]), [growth])])
    [arrived], [changed] = hosts(decisions), hosts(decisions, CHANGE)
    assert arrived[::2] == changed[::2] == [17, last]
    assert changed[3] == 29


@with_and_without_colocation
def test_closed_servers_are_passed_over(algorithm, colocation):
    ledger = two_switches(40, colocation)
    for server in set(range(40)) - {17, 23}:
        ledger.close_server(server)
    request = chain("r", [Vm("a", 20 * SCALE), Vm("b", 20 * SCALE)])
    assert sorted(*hosts(decide(algorithm, ledger, [Arrival(request)]))) == [17, 23]


@pytest.mark.parametrize("bandwidth", [0, SCALE])
@pytest.mark.parametrize("profile", [None, [1, 0.5]])
def test_a_link_goes_round_closed_wires_even_if_it_needs_nothing(algorithm, bandwidth, profile):
    ledger = two_switches(6, colocation=False)
    for server in range(6):
        ledger.close_wire(2 * server)
    request = chain("r", [Vm("a", SCALE, profile=profile), Vm("b", SCALE)], bandwidth)
    [route] = decide(algorithm, ledger, [Arrival(request)])[0].embedding.route_list()
    assert route.path[1:-1] == [ledger.substrate.index["far"]]


def test_random_mixes_of_all_the_rules_hold(algorithm):
    accepted = 0
    for seed in range(30):
        rng = random.Random(seed)
        gpus = {server: rng.randint(0, 3) for server in range(8)}
        ledger = two_switches(8, seed % 2 == 0, gpus)
        closed_server, closed_wires = rng.randrange(8), rng.sample(range(16), 4)
        ledger.close_server(closed_server)
        for wire in closed_wires:
            ledger.close_wire(wire)
        ends = ledger.substrate.graph.ends[closed_wires].tolist()
        arrivals = [random_arrival(number, ledger, rng) for number in range(6)]
        live = {}
        for decision in decide(algorithm, ledger, arrivals):
            live[decision.request.id] = decision.embedding
            used = dict.fromkeys(gpus, 0)
            for embedding in filter(None, live.values()):
                for vm, host in zip(embedding.request.vm_list(), embedding.hosts, strict=True):
                    assert host != closed_server and (vm.allowed is None or vm.allowed[host])
                    used[host] += vm.extra[0]
                for route in embedding.route_list():
                    assert not any(sorted(hop) in ends for hop in itertools.pairwise(route.path))
            assert all(used[server] <= gpus[server] for server in gpus)
            accepted += decision.event == ARRIVE and decision.refusal is None
    assert accepted > 90


def random_arrival(number, ledger, rng):
    def vm(name):
        allowed = rng.choice([None, only(ledger, *rng.sample(range(8), 4))])
        profile = rng.choice([None, None, [1, 0.5]])
        return Vm(name, rng.randint(0, 3) * SCALE, 0, None, profile, (rng.randint(0, 1),), allowed)

    request = chain(
        number, [vm(n) for n in range(rng.randint(1, 3))], rng.choice([0, SCALE]), number
    )
    growth = Change(number + 6, add_vms=[vm("new")], add_links=[VirtualLink(0, "new", SCALE)])
    return Arrival(request, [growth])
