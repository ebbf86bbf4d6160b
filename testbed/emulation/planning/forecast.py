"""How far a replay has come, and how long the rest will take at its pace so far."""

from collections import Counter

from testbed.emulation.planning.checkpoints import Passes

_FIRST_GUESS_SECONDS = {"step": 0.3, "checkpoint": 6.0}


class Forecast:
    def __init__(self, passes: Passes, checkpoints: int) -> None:
        self._totals = {"step": sum(map(len, passes)), "checkpoint": checkpoints}
        self._done = Counter[str]()
        self._seconds = dict.fromkeys(self._totals, 0.0)

    def record(self, kind: str, seconds: float) -> None:
        self._done[kind] += 1
        self._seconds[kind] += seconds

    @property
    def stage(self) -> str:
        counts = (f"{self._done[k]:,} of {n:,} {k}s" for k, n in self._totals.items() if n)
        return ", ".join(counts)

    @property
    def seconds_left(self) -> float:
        return sum((total - self._done[k]) * self._mean(k) for k, total in self._totals.items())

    def _mean(self, kind: str) -> float:
        done = self._done[kind]
        return self._seconds[kind] / done if done else _FIRST_GUESS_SECONDS[kind]
