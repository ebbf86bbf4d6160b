"""Baseline: ViNE's linear relaxation, rounded deterministically, with links split over paths."""

from testbed.algorithms.shared.vine import Vine

ALGORITHM = Vine
