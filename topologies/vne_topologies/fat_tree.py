"""The wiring of a fat-tree. Plain Mininet loads it too, so it needs only the standard library."""

import itertools
from collections.abc import Iterator


def fat_tree_nodes(k: int) -> Iterator[tuple[str, str]]:
    """Each node and its layer. There are k pods, (k/2)² core switches and k³/4 servers."""
    if k < 2 or k % 2:
        raise ValueError(f"a fat-tree needs an even k of at least 2, not {k}")
    half = k // 2
    for prefix, layer, count in (
        ("h", "server", k * half * half),
        ("edge", "edge", k * half),
        ("agg", "aggregation", k * half),
        ("core", "core", half * half),
    ):
        yield from ((f"{prefix}{n}", layer) for n in range(count))


def fat_tree_links(k: int) -> Iterator[tuple[str, str, str]]:
    """Each link's ends and layer: ``access`` (server to edge), ``aggregation`` or ``core``."""
    half = k // 2
    for switch, port in itertools.product(range(k * half), range(half)):
        pod, position = divmod(switch, half)
        yield f"h{switch * half + port}", f"edge{switch}", "access"
        yield f"edge{switch}", f"agg{pod * half + port}", "aggregation"
        yield f"agg{switch}", f"core{position * half + port}", "core"
