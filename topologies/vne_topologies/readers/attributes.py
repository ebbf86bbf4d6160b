"""What the attributes of a GML, GraphML, JSON or CSV file mean, under the names in common use."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from vne_topologies import units
from vne_topologies.readers import speeds
from vne_topologies.readers.sketch import Record, Sketch

_NAMES = {
    "bandwidth": "bandwidth bw capacity speed linkcapacity linkbandwidth",
    "delay": "delay latency ltc linkdelay propagationdelay",
    "km": "km dist",
    "cpu": "cpu cpus cores",
    "memory": "memory mem ram",
    "longitude": "longitude lon lng long",
    "latitude": "latitude lat",
    "label": "label name",
}
_MEANINGS = {name: meaning for meaning, names in _NAMES.items() for name in names.split()}
_DIMENSIONS = {"bandwidth": units.BANDWIDTH, "delay": units.DELAY, "memory": units.MEMORY}
_KINDS = {"switch": "switch", "server": "server"}


class Entry(NamedTuple):
    """A node, named by one id, or a link, named by two."""

    ids: tuple[Any, ...]
    attributes: Mapping[str, Any]
    line: int | None = None


def meaning(key: str) -> tuple[str, str]:
    """What a key such as ``Latency (µs)`` or ``bw_gbps`` holds, and the unit that it names."""
    *words, last = re.findall(r"[^\W_]+(?:/s)?", key) or [""]
    stem = "".join(words).lower()
    dimension = _DIMENSIONS.get(_MEANINGS.get(stem, ""))
    if dimension and last.lower() in dimension.factors:
        return _MEANINGS[stem], last
    if last.lower() == "km" and stem in ("length", "distance", "dist"):
        return "km", ""
    return _MEANINGS.get(stem + last.lower(), stem + last.lower()), ""


def sketch_of(nodes: Iterable[Entry], links: Iterable[Entry], directed: bool) -> Sketch:
    sketch = Sketch(directed)
    described = [(entry, _understood(entry.attributes)) for entry in nodes]
    sketch.geographic = any("latitude" in known for _, known in described)
    for entry, known in described:
        x, y = _position(known, sketch.geographic)
        kind = _KINDS.get(str(known.get("kind", known.get("type"))).lower())
        wanted = ("label", "layer", "provider", *(() if kind == "switch" else ("cpu", "memory")))
        stated = {key: known.get(key) for key in wanted}
        sketch.add_node(entry.ids[0], entry.line, kind=kind, x=x, y=y, **stated)
    is_from_topohub = False
    for entry in links:
        known = _understood(entry.attributes)
        is_from_topohub |= "dist" in entry.attributes
        stated = {"delay": known.get("delay"), "km": known.get("km")}
        u, v = entry.ids
        sketch.add_link(u, v, entry.line, bandwidth=_bandwidth(known, sketch), **stated)
    if is_from_topohub:
        _distrust_lengths_in_pixels(sketch)
    return sketch


def _understood(attributes: Mapping[str, Any]) -> Record:
    known: Record = {}
    for key, value in attributes.items():
        name, unit = meaning(key)
        if value not in (None, ""):
            is_bare = unit and re.fullmatch(r"[-+.\deE ]+", str(value))
            known.setdefault(name, f"{value} {unit}" if is_bare else value)
    return known


def _position(known: Record, geographic: bool) -> tuple[Any, Any]:
    if geographic:
        return known.get("longitude"), known.get("latitude")
    if isinstance(position := known.get("pos"), list) and len(position) >= 2:
        return position[0], position[1]
    drawn = known["graphics"] if isinstance(known.get("graphics"), dict) else known
    return drawn.get("x"), drawn.get("y")


def _bandwidth(known: Record, sketch: Sketch) -> Any:
    stated = known.get("bandwidth")
    if isinstance(stated, str) and re.match(r"[A-Za-z<>]|[\d.]+ ?[-–x*] ?\w", stated):
        labels = [stated]
    elif stated is not None:
        return stated
    elif raw := known.get("linkspeedraw"):
        return f"{raw} bit/s"
    else:
        labels = [str(known.get(key, "")) for key in ("linklabel", "linktype", "label")]
    if speed := next(filter(None, map(speeds.megabits, labels)), None):
        sketch.assume("speeds given as text: read as their nominal rate, or a range's lowest")
    return speed or stated


def _distrust_lengths_in_pixels(sketch: Sketch) -> None:
    """TopoHub gives every link a length in km, even where it took pixels for degrees."""
    if sketch.positions_look_geographic():
        return
    places = {name: (node["x"], node["y"]) for name, node in sketch.nodes.items() if "x" in node}
    spans = [
        (link, math.dist(places[u], places[v]))
        for u, v, _, link in sketch.links
        if "km" in link and u in places and v in places
    ]
    sketch.geographic &= not spans
    if not all(math.isclose(link["km"], span, abs_tol=0.1) for link, span in spans):
        for link, _ in spans:
            del link["km"]
        sketch.assume("positions are pixels, so link lengths are ignored")
