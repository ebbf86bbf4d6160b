"""Requests from other simulators: a Virne data set, ViNE's request files, or ALEVIN's XML."""

import re
from pathlib import Path

from vne_topologies.readers import alevin, markup
from vne_topologies.readers.formats import read_sketch
from vne_topologies.readers.sketch import Record, Sketch, as_id
from vne_topologies.text import FileError, read_text, within

_REQUESTS_IN_A_FOLDER = ("v_net*.gml", "req*.txt")
_MOST_FOLDERS_DOWN = 2


def read_requests(path: Path) -> tuple[list[Record], list[str]]:
    """Requests in the form of a scenario's, and what was assumed about them."""
    requests, assumptions = [], []
    for file in _files(path) if path.is_dir() else [path]:
        with within(file):
            for sketch in _sketches(file):
                requests.append(_request(sketch, file))
                assumptions += sketch.assumptions
    if not requests:
        raise FileError("it holds no requests: no v_nets/*.gml, req*.txt or VirtualNetwork")
    return requests, list(dict.fromkeys(assumptions))


def _files(folder: Path) -> list[Path]:
    """Those of one folder, in the order of their numbers."""
    for depth in range(_MOST_FOLDERS_DOWN + 1):
        files = [f for name in _REQUESTS_IN_A_FOLDER for f in folder.glob("*/" * depth + name)]
        if len({file.parent for file in files}) > 1:
            raise FileError("several of its folders hold requests; name one")
        if files:
            return sorted(files, key=lambda f: [int(n) for n in re.findall(r"\d+", f.name)])
    return []


def _sketches(file: Path) -> list[Sketch]:
    text = read_text(file)
    if text.lstrip().startswith("<"):
        return alevin.read_virtual_networks(markup.parse(text))
    sketch = read_sketch(file)
    if "arrival_time" not in sketch.facts:
        raise FileError("it is not a request of Virne or ViNE, for it has no time of arrival")
    return [sketch]


def _request(sketch: Sketch, file: Path) -> Record:
    graph = sketch.graph(of_both_ways=max)
    if any("x" in vm for vm in sketch.nodes.values()):
        sketch.assume("requests' locations are ignored")
    if any("delay" in link for *_, link in sketch.links):
        sketch.assume("the delays that requests list are not bounds")
    lacks_cpu = any("cpu" not in vm for vm in sketch.nodes.values())
    if lacks_cpu or any("bandwidth" not in link for *_, link in sketch.links):
        sketch.assume("a request's CPU or bandwidth is 0 where it states none")
    return {
        "id": as_id(sketch.facts.get("id", file.stem), None),
        "arrival": sketch.facts.get("arrival_time", 0),
        "lifetime": sketch.facts.get("lifetime"),
        "nodes": [
            {"id": name, "cpu": vm.get("cpu", 0), "memory": vm.get("memory")}
            for name, vm in graph.nodes(data=True)
        ],
        "links": [
            {"u": u, "v": v, "bandwidth": bandwidth}
            for u, v, bandwidth in graph.edges(data="bandwidth", default=0)
        ],
    }
