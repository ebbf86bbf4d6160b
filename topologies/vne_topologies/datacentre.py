"""Switch-centric data-centre fabrics."""

import itertools

import networkx as nx

from vne_topologies.fat_tree import fat_tree_links, fat_tree_nodes


def fat_tree(k: int) -> nx.Graph:
    graph = nx.Graph()
    for name, layer in fat_tree_nodes(k):
        graph.add_node(name, kind="server" if layer == "server" else "switch", layer=layer)
    graph.add_edges_from((u, v, {"layer": layer}) for u, v, layer in fat_tree_links(k))
    return graph


def leaf_spine(leaves: int, spines: int, servers_per_leaf: int) -> nx.Graph:
    """Every leaf joined to every spine. A link's ``layer`` is ``access`` or ``core``."""
    graph = nx.Graph()
    servers = range(leaves * servers_per_leaf)
    graph.add_nodes_from((f"h{n}" for n in servers), kind="server", layer="server")
    graph.add_nodes_from((f"leaf{n}" for n in range(leaves)), kind="switch", layer="edge")
    graph.add_nodes_from((f"spine{n}" for n in range(spines)), kind="switch", layer="core")
    for server in servers:
        graph.add_edge(f"h{server}", f"leaf{server // servers_per_leaf}", layer="access")
    for leaf, spine in itertools.product(range(leaves), range(spines)):
        graph.add_edge(f"leaf{leaf}", f"spine{spine}", layer="core")
    return graph
