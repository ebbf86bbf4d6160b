"""From paths to OpenFlow rules, as plain data.

There is one table, and a packet that matches nothing is dropped. The first switch admits a packet
by its port and both addresses, meters it and writes the path's label over its destination MAC.
Later switches match the port and label alone, and the last one restores the MAC. So a VM reaches
only its linked peers, whatever addresses it forges, and one rule switches a link to a new path.
"""

from typing import NamedTuple

from vne_controller.messages import Path

IPV4 = 0x0800


class Rule(NamedTuple):
    switch: int
    cookie: int
    match: tuple[tuple[str, int | str], ...]
    meter: int | None
    set_mac: str | None
    out_port: int


def label_mac(label: int) -> str:
    return (b"\x06\x00" + label.to_bytes(4, "big")).hex(":")


def entry_rule(path: Path) -> Rule:
    """The rule that sends traffic down a path. It replaces that of an older path from its port."""
    switch, in_port, out_port = path.hops[0]
    match = (
        ("in_port", in_port),
        ("eth_type", IPV4),
        ("ipv4_src", path.source_ip),
        ("ipv4_dst", path.target_ip),
    )
    mac = label_mac(path.label) if len(path.hops) > 1 else path.target_mac
    return Rule(switch, path.label, match, path.label, mac, out_port)


def onward_rules(path: Path) -> list[Rule]:
    """The rules after the first switch. They carry nothing until the entry rule is in place."""
    return [
        Rule(
            switch,
            path.label,
            (("in_port", in_port), ("eth_dst", label_mac(path.label))),
            None,
            path.target_mac if number == len(path.hops) else None,
            out_port,
        )
        for number, (switch, in_port, out_port) in enumerate(path.hops[1:], 2)
    ]
