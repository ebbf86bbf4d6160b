"""networkx's node-link JSON, and the form that ``testbed topology --json`` prints."""

import json
from typing import Any

from vne_topologies.readers.attributes import Entry, sketch_of
from vne_topologies.readers.sketch import Sketch
from vne_topologies.text import FileError


def read(text: str) -> Sketch:
    try:
        return from_data(json.loads(text))
    except json.JSONDecodeError as error:
        raise FileError(f"this is not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise FileError("it is nested deeper than any limit") from None
    except ValueError as error:
        raise error if isinstance(error, FileError) else FileError(str(error)) from None


def from_data(data: Any) -> Sketch:
    data = data.get("substrate", data)
    nodes = _records(data, "nodes")
    links = _records(data, "edges" if "edges" in data else "links")
    # Early node-link files give links the positions of their ends in the list of nodes.
    ids = [node.get("id", position) for position, node in enumerate(nodes)]
    ends: list[Any] = [(k.get("source", k.get("u")), k.get("target", k.get("v"))) for k in links]
    positions = [end for pair in ends for end in pair]
    if all(isinstance(name, str) and not name.isdecimal() for name in ids) and all(
        isinstance(end, int) and 0 <= end < len(ids) for end in positions
    ):
        ends = [(ids[u], ids[v]) for u, v in ends]
    return sketch_of(
        (Entry((name,), node) for name, node in zip(ids, nodes, strict=True)),
        map(Entry, ends, links),
        directed=data.get("directed") is True,
    )


def _records(data: Any, key: str) -> list[dict[str, Any]]:
    found = data.get(key) if isinstance(data, dict) else None
    if not (isinstance(found, list) and all(isinstance(each, dict) for each in found)):
        raise FileError(f"node-link JSON needs `{key}`, a list of objects")
    return found
