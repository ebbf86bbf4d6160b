"""Baseline: ViNE's linear relaxation, rounded at random, with links split over paths."""

from testbed.algorithms.shared.vine import Vine
from testbed.core.quantities import Floats


class RandomisedVine(Vine):
    def choose(self, weights: Floats) -> int:
        if not weights.any():
            return super().choose(weights)
        return int(self.context.rng.choice(len(weights), p=weights / weights.sum()))


ALGORITHM = RandomisedVine
