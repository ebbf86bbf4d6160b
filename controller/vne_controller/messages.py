"""What the controller is asked, as a line of JSON each. It answers ``{"errors": [...]}``."""

import json
from collections.abc import Sequence
from typing import NamedTuple

AWAIT_SWITCHES = "await_switches"
INSTALL = "install"
REMETER = "remeter"
REMOVE = "remove"


class Hop(NamedTuple):
    switch: int
    in_port: int
    out_port: int


class Path(NamedTuple):
    """One direction of a virtual link, from the sender's port to the receiver's."""

    label: int
    """Unique among installed paths. It is also the path's meter id and cookie."""
    source_ip: str
    target_ip: str
    target_mac: str
    kbps: int
    burst_kbit: int
    hops: Sequence[Hop]


class Command(NamedTuple):
    action: str
    paths: Sequence[Path] = ()
    switches: Sequence[int] = ()

    def encode(self) -> bytes:
        return json.dumps(self).encode() + b"\n"

    @classmethod
    def decode(cls, line: bytes) -> "Command":
        action, rows, switches = json.loads(line)
        paths = [Path(*row) for row in rows]
        return cls(
            action, [p._replace(hops=[Hop(*hop) for hop in p.hops]) for p in paths], switches
        )
