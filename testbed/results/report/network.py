"""The substrate and its load over time, as data for ``network.js``."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import orjson

from testbed.results import folder as files
from testbed.results.checks import short
from testbed.results.page import Page, macros, note
from testbed.results.report.layout import lay_out

MOST_NODES, MOST_LINKS = 3000, 10_000
_MOST_EVENT_BYTES = 2_000_000
_MOST_REFUSALS = 100


def add_network(page: Page, folder: Path, substrate: dict[str, Any]) -> tuple[Any, list[tuple]]:
    """Return what the script needs for the drawing, and the first refusals."""
    nodes, links = substrate["nodes"], substrate["links"]
    heading = f"The substrate: {len(nodes):,} nodes and {len(links):,} links"
    history = _History({node["id"]: number for number, node in enumerate(nodes)})
    is_whole = history.read(folder / files.DECISIONS)
    if len(nodes) > MOST_NODES or len(links) > MOST_LINKS:
        page.section(
            heading, note(f"Over {MOST_NODES:,} nodes or {MOST_LINKS:,} links is not drawn.")
        )
        return None, history.refusals
    ends = [(history.index[link["u"]], history.index[link["v"]]) for link in links]
    places, aspect = lay_out(nodes, ends)
    drawing = {
        "aspect": float(aspect),
        "nodes": [
            [short(node.get("label") or node["id"]), node.get("cpu"), *place]
            for node, place in zip(nodes, places.round(4).tolist(), strict=True)
        ],
        "links": [[*end, k["bandwidth"], k["delay"]] for end, k in zip(ends, links, strict=True)],
        "requests": [short(name) for name in history.requests],
        "events": history.events,
    }
    remark = "" if is_whole else f"The slider covers the first {len(history.events):,} events."
    if not history.events:
        remark = "This run recorded no decisions, so the drawing shows no load."
    frame = macros("report/parts.html").network(bool(history.events))
    page.section(heading, frame, remark and note(remark))
    return drawing, history.refusals


class _History:
    def __init__(self, index: dict[Any, int]) -> None:
        self.index = index
        self.requests: dict[Any, int] = {}
        self.events: list[orjson.Fragment] = []
        self.refusals: list[tuple] = []

    def read(self, path: Path) -> bool:
        """Return whether every event fitted."""
        size = 0
        for decision in _decisions(path):
            event = orjson.dumps(self._event(decision))
            size += len(event) + event.count(b"<") * 5 + 2 * len(short(decision["request"]))
            if size > _MOST_EVENT_BYTES:
                return False
            self.events.append(orjson.Fragment(event))
        return True

    def _event(self, decision: dict[str, Any]) -> list:
        time, name, kind = decision["time"], decision["request"], decision["event"]
        head = [round(time, 4), self.requests.setdefault(name, len(self.requests)), kind]
        if not decision["accepted"]:
            reason = short(decision["reason"], 200)
            if len(self.refusals) < _MOST_REFUSALS:
                what = "request" if kind == "arrive" else kind
                self.refusals.append((f"{time:g}", short(name), what, reason))
            return [*head, reason]
        index = self.index
        vms = [(short(vm["id"]), index[vm["host"]], vm["cpu"]) for vm in decision["nodes"]]
        paths = [(k["bandwidth"], [index[n] for n in k["path"]]) for k in decision["links"]]
        return [*head, None, vms, paths]


def _decisions(path: Path) -> Iterator[dict[str, Any]]:
    if not path.exists():
        return
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        for line in filter(str.strip, file):
            try:
                yield orjson.loads(line)
            except orjson.JSONDecodeError:
                if line.endswith("\n"):  # A killed run may have left half of its last line.
                    raise
