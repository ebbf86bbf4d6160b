"""Path search against networkx."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest

from testbed.core import paths
from testbed.core.quantities import SCALE, UNLIMITED
from testbed.core.substrate import Link, Node, Substrate

SEEDS = range(40)


class Network:
    """A substrate, with every search wrapped to return the nodes of its path."""

    def __init__(self, size, links):
        self.substrate = Substrate([Node(name, cpu=1) for name in range(size)], links)
        self.graph, self.free = self.substrate.graph, self.substrate.bandwidth.copy()
        self.search, self.memory = paths.new_search(self.graph), paths.new_memory()
        self.buffer = np.empty(size, dtype=np.int64)
        self.pairs = list(itertools.product(range(size), repeat=2))

    @classmethod
    def random(cls, seed):
        """Sparse enough to have leaves and separate parts, with many ties in delay."""
        rng = random.Random(seed)
        size = rng.randint(2, 12)
        chance = rng.choice([0.15, 0.3, 0.6])
        pairs = [pair for pair in itertools.combinations(range(size), 2) if rng.random() < chance]
        return cls(size, [Link(*pair, rng.randint(0, 4), rng.randint(0, 3)) for pair in pairs])

    def with_room(self, need, weights):
        usable = nx.empty_graph(len(self.buffer))
        for edge, (u, v) in enumerate(self.graph.ends.tolist()):
            if self.free[edge] >= need:
                usable.add_edge(u, v, weight=int(weights[edge]), delay=int(self.graph.delay[edge]))
        return usable

    def lightest(self, weights, need, source, target):
        wires, query = paths.Wires(self.graph, weights, self.free), (source, target, need)
        hops = paths.lightest_path(wires, self.search, paths.PathQuery(*query), self.buffer)
        return self._nodes(source, hops)

    def remembered(self, weights, need, source, target):
        wires = paths.Wires(self.graph, weights, self.free)
        query = paths.PathQuery(source, target, need)
        hops = paths.remembered_path(wires, self.search, self.memory, query, self.buffer)
        return self._nodes(source, hops)

    def _nodes(self, source, hops):
        if hops == paths.NO_PATH:
            return None
        nodes = [source]
        for u, v in self.graph.ends[self.buffer[:hops]].tolist():
            assert nodes[-1] in (u, v)
            nodes.append(u + v - nodes[-1])
        return nodes


@pytest.mark.parametrize("search", [Network.lightest, Network.remembered])
def test_a_search_finds_the_lightest_path_with_room_or_none(search):
    found = missing = 0
    for network in map(Network.random, SEEDS):
        weights = paths.delay_weights(network.graph)
        for need in (3 * SCALE, 0, 2 * SCALE):
            usable = network.with_room(need, weights)
            least = dict(nx.all_pairs_dijkstra_path_length(usable))
            for source, target in network.pairs:
                path = search(network, weights, need, source, target)
                if target in least[source]:
                    assert path[-1] == target
                    assert nx.path_weight(usable, path, "weight") == least[source][target]
                    found += 1
                else:
                    assert path is None
                    missing += 1
    assert min(found, missing) > 1000


@pytest.mark.parametrize(
    ("weigh", "order"),
    [
        (paths.delay_weights, lambda delay, hops: (delay, hops)),
        (paths.hop_weights, lambda delay, hops: (hops, delay)),
    ],
)
def test_weights_break_ties_by_the_other_measure(weigh, order):
    for network in map(Network.random, SEEDS):
        if len(network.graph.ends) > 14:
            continue
        weights = weigh(network.graph)
        usable = network.with_room(0, weights)

        def measure(path, usable=usable):
            return order(nx.path_weight(usable, path, "delay"), len(path) - 1)

        for source, target in itertools.combinations(usable, 2):
            if every := list(nx.all_simple_paths(usable, source, target)):
                assert measure(network.lightest(weights, 0, source, target)) == min(
                    map(measure, every)
                )


def test_what_is_remembered_never_changes_the_answer():
    for network in map(Network.random, SEEDS[:10]):
        weights, rng = paths.delay_weights(network.graph), np.random.default_rng(0)
        for pair in network.pairs:
            network.free = rng.integers(0, 3, len(network.free))
            used, answer = network.memory, network.remembered(weights, 1, *pair)
            network.memory = paths.new_memory()
            assert network.remembered(weights, 1, *pair) == answer
            network.memory = used


def test_long_paths_and_pairs_that_share_a_row_of_the_memory_stay_right():
    line = Network(600, [Link(node, node + 1, 1, 1) for node in range(599)])
    weights = paths.delay_weights(line.graph)
    same_row = [(2, 5), (1, 256), (262, 272), (1, 247)]
    lengths = [(300, 300 + hops) for hops in range(11, 16)]
    for source, target in 2 * (same_row + lengths):
        assert line.remembered(weights, 0, source, target) == list(range(source, target + 1))


def test_distances_are_those_of_dijkstra():
    for network in map(Network.random, SEEDS):
        weights, need = paths.hop_weights(network.graph), 2 * SCALE
        usable = network.with_room(need, weights)
        for source in usable:
            least = nx.single_source_dijkstra_path_length(usable, source)
            found = paths.distances_from(network.graph, weights, network.free, need, source)
            assert found.tolist() == [least.get(node, UNLIMITED) for node in usable]


def test_the_heap_sorts():
    keys = np.random.default_rng(0).integers(0, 50, 200).tolist()
    heap, size, popped = np.empty((len(keys), 2), dtype=np.int64), 0, []
    for item, key in enumerate(keys):
        size = paths.heap_push(heap, size, key, item)
    while size:
        popped.append(heap[0].tolist())
        size = paths.heap_pop(heap, size)
    assert [key for key, _ in popped] == sorted(keys)
    assert sorted((item, key) for key, item in popped) == list(enumerate(keys))
