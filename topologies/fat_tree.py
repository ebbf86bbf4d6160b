"""The testbed's fat-tree for plain Mininet, which needs nothing of the testbed installed:

sudo mn --custom topologies/fat_tree.py --topo fattree,4 --switch ovsbr,stp=1 --controller none
"""

import inspect
import runpy
from pathlib import Path

from mininet.topo import Topo


def fat_tree_for_mininet(k: int = 4) -> Topo:
    # Mininet executes this file's text, so there is no __file__ and no package to import from.
    folder = Path(inspect.getfile(fat_tree_for_mininet)).resolve().parent
    wiring = runpy.run_path(str(folder / "vne_topologies" / "fat_tree.py"))
    topology = Topo()
    for number, (name, layer) in enumerate(wiring["fat_tree_nodes"](k), 1):
        if layer == "server":
            topology.addHost(name)
        else:
            topology.addSwitch(name, dpid=f"{number:x}")
    for u, v, _ in wiring["fat_tree_links"](k):
        topology.addLink(u, v)
    return topology


topos = {"fattree": fat_tree_for_mininet}
