"""Formats that are lines of numbers: BRITE, GT-ITM's ``.alt``, and ViNE."""

import re
from collections.abc import Iterator

from vne_topologies.readers.sketch import Sketch
from vne_topologies.text import FileError

Row = tuple[int, list[str]]


def is_brite(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*Topology:\s*\(", text))


def read_brite(text: str) -> Sketch:
    sketch = Sketch()
    nodes, edges = _sections(text, "Nodes:", "Edges:")
    for line, (name, x, y, *_) in _at_least(3, nodes, "id, x and y"):
        sketch.add_node(name, line, x=x, y=y)
    for line, (_, u, v, _, delay, bandwidth, *rest) in _at_least(
        6, edges, "id, from, to, length, delay and bandwidth"
    ):
        sketch.directed |= rest[-1:] == ["D"]
        # BRITE writes -1 for a value that its model leaves open, such as the delay between ASes.
        values = [None if re.fullmatch(r"-1(\.0*)?", each) else each for each in (delay, bandwidth)]
        sketch.add_link(u, v, line, delay=values[0], bandwidth=values[1])
    if counts := re.search(r"\(\s*(\d{1,9}) Nodes,\s*(\d{1,9}) Edges", text):
        _expect(int(counts[1]), nodes, "nodes")
        _expect(int(counts[2]), edges, "links")
    return sketch


def is_gt_itm(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*GRAPH \(#nodes", text))


def read_gt_itm(text: str) -> Sketch:
    """Positions and lengths are on a grid without a unit, so they give no delay."""
    sketch = Sketch()
    header, nodes, edges = _sections(text, "GRAPH", "VERTICES", "EDGES")
    for line, (index, name, *place) in _at_least(2, nodes, "index and name"):
        x, y = place[:2] if len(place) >= 2 else (None, None)
        sketch.add_node(index, line, x=x, y=y, label=None if name == index else name)
    for line, (u, v, *_) in _at_least(2, edges, "from and to"):
        sketch.add_link(u, v, line)
    if header and (counts := re.match(r"(\d{1,9}) (\d{1,9})", " ".join(header[0][1]))):
        _expect(int(counts[1]), nodes, "nodes")
        if int(counts[2]) != len(edges):  # It usually counts each direction.
            _expect(int(counts[2]) // 2, edges, "links")
    return sketch


def is_vine(text: str) -> bool:
    """Two counts, perhaps a request's times, and then a node: its CPU, or x, y and CPU."""
    header = r"\s*\d{1,9}[ \t]+\d{1,9}(?:(?:[ \t]+[\d.]+){4,5})?[ \t]*\n"
    node = r"\s*[\d.e+-]+(?:(?:[ \t]+[\d.e+-]+){2})?[ \t]*(?:\n|\Z)"
    return bool(re.match(header + node, text))


def read_vine(text: str) -> Sketch:
    """ViNEYard's substrates and requests, and those of Yu and others, which have fewer columns."""
    (_, header), *rows = _rows(text)
    sketch, count = Sketch(), int(header[0])
    _expect(count + int(header[1]), rows, "nodes and links")
    for number, (line, fields) in enumerate(rows[:count]):
        if len(fields) != len(rows[0][1]):
            raise FileError(f"expected a node of {len(rows[0][1])} numbers, as before", line)
        x, y = fields[:2] if len(fields) == 3 else (None, None)
        sketch.add_node(number, line, x=x, y=y, cpu=fields[-1])
    for line, (u, v, bandwidth, *delay) in _at_least(3, rows[count:], "from, to and bandwidth"):
        sketch.add_link(u, v, line, bandwidth=bandwidth, delay=delay[0] if delay else None)
    if len(header) > 2:
        sketch.facts = {"arrival_time": header[3], "lifetime": header[4]}
    return sketch


def _rows(text: str) -> Iterator[Row]:
    for line, content in enumerate(text.replace("\0", " ").split("\n"), 1):
        if fields := content.partition("#")[0].split():
            yield line, fields


def _sections(text: str, *headings: str) -> list[list[Row]]:
    sections: dict[str, list[Row]] = {}
    current: list[Row] = []
    for line, fields in _rows(text):
        if heading := next((each for each in headings if fields[0].startswith(each)), None):
            current = sections.setdefault(heading, [])
        else:
            current.append((line, fields))
    for heading in headings:
        if heading not in sections:
            raise FileError(f"it has no {heading.rstrip(':')} section. Is the file cut short?")
    return [sections[heading] for heading in headings]


def _at_least(count: int, rows: list[Row], names: str) -> Iterator[Row]:
    for line, fields in rows:
        if len(fields) < count:
            raise FileError(f"expected {names} on this line", line)
        yield line, fields


def _expect(count: int, rows: list[Row], what: str) -> None:
    if len(rows) != count:
        raise FileError(f"its header counts {count} {what}, and it lists {len(rows)}", 1)
