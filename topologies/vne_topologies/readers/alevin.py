"""ALEVIN scenarios: a substrate and virtual networks, with CPU and bandwidth as typed resources."""

from vne_topologies.readers.markup import Element
from vne_topologies.readers.sketch import Sketch
from vne_topologies.text import FileError

_MEANINGS = {"Cpu": "cpu", "Bandwidth": "bandwidth"}


def read_substrate(root: Element) -> Sketch:
    for network in root.all("SubstrateNetwork"):
        return _network(network, "Substrate", "Resource")
    raise FileError("it has no SubstrateNetwork", root.line)


def read_virtual_networks(root: Element) -> list[Sketch]:
    sketches = []
    for number, network in enumerate(root.all("VirtualNetwork"), 1):
        sketches.append(sketch := _network(network, "Virtual", "Demand"))
        sketch.facts = {"id": network.attributes.get("layer", number)}
        sketch.assume("ALEVIN's networks have no times, so all arrive at 0 and stay")
    return sketches


def _network(network: Element, kind: str, quantity: str) -> Sketch:
    sketch = Sketch(directed=True)

    def amount(element: Element, wanted: str) -> dict[str, str | None]:
        found = {}
        for each in (child for child in element.children if child.tag == quantity):
            name = each.attributes.get("type", "")
            if _MEANINGS.get(name.removesuffix(quantity)) == wanted:
                values = (p.attributes.get("value") for p in each.all("Parameter"))
                found[wanted] = next(values, None)
            elif name != "IdResource":
                sketch.assume(f"{name} is ignored")
        return found

    for node in network.all(f"{kind}Node"):
        name, x, y = map(node.attributes.get, ("id", "coordinateX", "coordinateY"))
        sketch.add_node(name, node.line, x=x, y=y, **amount(node, "cpu"))
    for link in network.all(f"{kind}Link"):
        u, v = map(link.attributes.get, ("source", "destination"))
        sketch.add_link(u, v, link.line, **amount(link, "bandwidth"))
    return sketch
