"""GraphML."""

from vne_topologies.readers.attributes import Entry, sketch_of
from vne_topologies.readers.markup import Element
from vne_topologies.readers.sketch import Sketch
from vne_topologies.text import FileError


def read(root: Element) -> Sketch:
    graphs = [child for child in root.children if child.tag == "graph"]
    if len(graphs) != 1:
        raise FileError(f"it holds {len(graphs)} graphs, and not one", root.line)
    (graph,), keys = graphs, list(root.all("key"))
    for hyperedge in graph.all("hyperedge"):
        raise FileError("a hyperedge is not a link; put a switch in its place", hyperedge.line)
    nodes = _entries(graph, "node", keys, "id")
    edges = _entries(graph, "edge", keys, "source", "target")
    return sketch_of(nodes, edges, directed=graph.attributes.get("edgedefault") == "directed")


def _entries(graph: Element, tag: str, keys: list[Element], *ids: str) -> list[Entry]:
    ours = [key for key in keys if key.attributes.get("for", "all") in (tag, "all")]
    names = {key.attributes.get("id", ""): _name(key) for key in ours}
    defaults = {_name(key): key.text_of("default") for key in ours}
    entries = []
    for element in graph.all(tag):
        data = (child for child in element.children if child.tag == "data")
        stated = {names.get(key := each.attributes.get("key", ""), key): each.text for each in data}
        named = tuple(map(element.attributes.get, ids))
        entries.append(Entry(named, defaults | stated, element.line))
    return entries


def _name(key: Element) -> str:
    return key.attributes.get("attr.name") or key.attributes.get("id", "")
