"""Tells the formats apart."""

from pathlib import Path

import networkx as nx

from vne_topologies.readers import (
    alevin,
    columns,
    gml,
    graphml,
    link_table,
    markup,
    node_link,
    sndlib,
)
from vne_topologies.readers.sketch import Sketch
from vne_topologies.text import FileError, read_text, within

_XML_ROOTS = {
    "graphml": graphml.read,
    "network": sndlib.read_xml,
    "Scenario": alevin.read_substrate,
}
_TEXT_FORMATS = (
    (columns.is_brite, columns.read_brite),
    (columns.is_gt_itm, columns.read_gt_itm),
    (sndlib.recognises, sndlib.read_native),
    (gml.recognises, gml.read),
    (columns.is_vine, columns.read_vine),
)
_SUBSTRATES_IN_A_FOLDER = ("p_net*.gml", "*/p_net*.gml", "sub*.txt")
_UNKNOWN = (
    "its format is not one of GML, GraphML, SNDlib, BRITE, GT-ITM .alt, ViNE, ALEVIN, node-link "
    "JSON, or a CSV of links with a header such as u,v,bandwidth,delay"
)


def read_topology(path: Path) -> nx.Graph:
    """A file, or the substrate in a data set's folder. The graph lists its ``assumptions``."""
    if not path.is_dir():
        return read_sketch(path).graph()
    found = [file for pattern in _SUBSTRATES_IN_A_FOLDER for file in sorted(path.glob(pattern))]
    if len(found) != 1:
        raise FileError(f"it holds {len(found)} files named like p_net.gml or sub.txt; name one")
    with within(found[0]):
        return read_sketch(found[0]).graph()


def read_sketch(path: Path) -> Sketch:
    text = read_text(path)
    start = text.lstrip()[:1]
    if not start:
        raise FileError("it is empty")
    if start == "<":
        root = markup.parse(text)
        if root.tag not in _XML_ROOTS:
            raise FileError(f"XML that starts with <{root.tag}> is not GraphML, SNDlib or ALEVIN")
        return _XML_ROOTS[root.tag](root)
    if start == "{":
        return node_link.read(text)
    for recognises, read in _TEXT_FORMATS:
        if recognises(text):
            return read(text)
    if sketch := link_table.read(text):
        return sketch
    raise FileError(_UNKNOWN)
