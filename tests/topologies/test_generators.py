import networkx as nx
import numpy as np
import pytest

from vne_topologies import datacentre, random_graphs


def as_graph(fabric):
    """It also checks the order of the links, on which the results of a stored seed depend."""
    graph = nx.Graph()
    graph.add_nodes_from(fabric.nodes)
    graph.add_edges_from(fabric.links)
    assert list(graph.edges(data=True)) == fabric.links
    return graph


@pytest.mark.parametrize("k", [2, 4, 6, 8])
def test_a_fat_tree_has_its_textbook_shape(k):
    tree = as_graph(datacentre.fat_tree(k))
    servers = [node for node, kind in tree.nodes(data="kind") if kind == "server"]
    assert (len(servers), len(tree) - len(servers)) == (k**3 // 4, 5 * k**2 // 4)
    assert all(degree == (1 if node in servers else k) for node, degree in tree.degree)
    across = list(nx.all_shortest_paths(tree, servers[0], servers[-1]))
    assert len(across) == (k // 2) ** 2 and len(across[0]) == 7


def test_every_leaf_reaches_every_spine():
    fabric = as_graph(datacentre.leaf_spine(leaves=3, spines=2, servers_per_leaf=4))
    assert (len(fabric), fabric.size()) == (12 + 3 + 2, 12 + 6)
    assert len(list(nx.all_shortest_paths(fabric, "h0", "h11"))) == 2


def test_a_sparse_random_graph_is_still_connected():
    graph = random_graphs.random_graph(40, 0.01, np.random.default_rng(0))
    assert len(graph) == 40 and nx.is_connected(graph)
