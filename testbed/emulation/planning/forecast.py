"""How far a replay has come, and how long the rest will take at its pace so far."""

from collections.abc import Sequence

from testbed.emulation.planning.checkpoints import Passes

# First guesses. What has been timed so far scales them.
_STEP_MS, _CHECKPOINT_MS, _LINK_MS = 300, 4000, 300


class _Work:
    """All the steps, or all the checkpoints, in their order. Guesses are in ms."""

    def __init__(self, guesses: Sequence[int]) -> None:
        self.guesses, self.done = guesses, 0
        self._seconds, self._guessed, self._all_guessed = 0.0, 0, sum(guesses)

    def record(self, seconds: float) -> None:
        self._seconds += seconds
        self._guessed += self.guesses[self.done]
        self.done += 1

    def seconds_left(self) -> float:
        return self._scaled(self._all_guessed - self._guessed)

    def seconds_for_next(self) -> float:
        return self._scaled(self.guesses[self.done])

    def _scaled(self, guess: int) -> float:
        return guess * self._seconds / self._guessed if self.done else guess / 1000


class Forecast:
    def __init__(self, passes: Passes, links_at_checkpoints: Sequence[int]) -> None:
        checkpoints = [_CHECKPOINT_MS + _LINK_MS * n for n in links_at_checkpoints]
        steps = [_STEP_MS] * sum(map(len, passes))
        self._work = {"step": _Work(steps), "checkpoint": _Work(checkpoints)}

    def record(self, kind: str, seconds: float) -> None:
        self._work[kind].record(seconds)

    @property
    def stage(self) -> str:
        return ", ".join(
            f"{work.done:,} of {len(work.guesses):,} {kind}s"
            for kind, work in self._work.items()
            if work.guesses
        )

    @property
    def seconds_left(self) -> float:
        return sum(work.seconds_left() for work in self._work.values())

    def seconds_left_within(self, kind: str, elapsed: float) -> float:
        """Part way through a step or a checkpoint. One that overruns is taken to be a slow one."""
        expected = self._work[kind].seconds_for_next()
        return self.seconds_left - expected + max(expected - elapsed, elapsed / 2)
