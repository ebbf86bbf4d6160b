"""Baseline of the periodic paper: rw-maxmatch at the start of each time slot, reserving every peak.

PAGERANK of Xu, Liang and Xia.
"""

from testbed.algorithms.baselines.rw_maxmatch import RwMaxMatch
from testbed.algorithms.shared.time_slots.slotted import SlottedAlgorithm


class PageRank(SlottedAlgorithm, RwMaxMatch):
    pass


ALGORITHM = PageRank
