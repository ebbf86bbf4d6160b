"""SNDlib networks, in its native text and its XML. Only installed capacity counts as capacity."""

import re

from vne_topologies.readers.markup import Element
from vne_topologies.readers.sketch import Sketch
from vne_topologies.text import FileError

_SECTION = re.compile(r"([A-Z_]+)\s*\(")
_NODE = re.compile(r"([^\s()]+)\s*(?:\(\s*(?:([^\s(),]+)[\s,]+([^\s(),]+)\s*)?\))?")
_LINK = re.compile(r"[^\s()]+\s*\(\s*([^\s()]+)\s+([^\s()]+)\s*\)\s*([^\s()]*).*")


def recognises(text: str) -> bool:
    return bool(re.search(r"(?m)^(\?SNDlib|[ \t]*NODES\s*\([ \t]*$)", text))


def read_native(text: str) -> Sketch:
    sketch, section = Sketch(directed=True), None
    for line, whole in enumerate(text.split("\n"), 1):
        content = whole.partition("#")[0].strip()
        if section is None:
            section = opening[1] if (opening := _SECTION.fullmatch(content)) else None
        elif content == ")":
            section = None
        elif content and section in ("NODES", "LINKS"):
            found = (_NODE if section == "NODES" else _LINK).fullmatch(content)
            if not found:
                raise FileError(f"this is not a line of SNDlib's {section} section", line)
            if section == "NODES":
                sketch.add_node(found[1], line, x=found[2], y=found[3])
            else:
                sketch.add_link(found[1], found[2], line, bandwidth=_installed(found[3]))
    if section in ("NODES", "LINKS"):
        raise FileError(f"its {section} section is never closed. Is the file cut short?")
    sketch.geographic = sketch.positions_look_geographic()
    return sketch


def read_xml(root: Element) -> Sketch:
    sketch = Sketch(directed=True)
    for nodes in root.all("nodes"):
        sketch.geographic = nodes.attributes.get("coordinatesType") == "geographical"
        for node in nodes.all("node"):
            x, y = node.text_of("x"), node.text_of("y")
            sketch.add_node(node.attributes.get("id"), node.line, x=x, y=y)
    for link in root.all("link"):
        module = next(link.all("preInstalledModule"), None)
        capacity = _installed(module.text_of("capacity") if module else None)
        u, v = link.text_of("source"), link.text_of("target")
        sketch.add_link(u, v, link.line, bandwidth=capacity)
    return sketch


def _installed(capacity: str | None) -> str | None:
    """A capacity of 0 means that the planner has yet to buy any."""
    return None if re.fullmatch(r"[0.]*", capacity or "") else capacity
