"""When to measure, and what is live then."""

import itertools
from collections.abc import Iterator, Sequence

from testbed.emulation.planning.plan import Id, Step


def states(steps: Sequence[Step]) -> Iterator[tuple[float, dict[Id, Step]]]:
    """The live requests after each instant. The dictionary is reused."""
    live: dict[Id, Step] = {}
    for time, group in itertools.groupby(steps, key=lambda step: step.time):
        for step in group:
            if step.vms:
                live[step.request] = step
            else:
                live.pop(step.request, None)
        yield time, live


def live_at(steps: Sequence[Step], time: float) -> list[Step]:
    latest = {step.request: step for step in steps if step.time <= time}
    return [step for step in latest.values() if step.vms]


def choose(steps: Sequence[Step], most: int) -> list[float]:
    """The fewest times at which every VM and link is seen in every form, thinned to ``most``."""
    times: list[float] = []
    seen: set[tuple] = set()
    before: set[tuple] = set()
    previous_time = 0.0
    for time, live in states(steps):
        now = _parts(list(live.values()))
        if before - now - seen:
            times.append(previous_time)
            seen = before
        before, previous_time, seen = now, time, seen & now
    if before - seen:
        times.append(previous_time)
    if len(times) <= most:
        return times
    return [times[(2 * pick + 1) * len(times) // (2 * most)] for pick in range(most)]


def unmeasured_links(steps: Sequence[Step], checkpoints: Sequence[float]) -> int:
    """How many virtual links are live at no checkpoint."""

    def links(among: Sequence[Step]) -> set[tuple]:
        return {(step.request, link.u, link.v) for step in among for link in step.links}

    return len(links(steps).difference(*(links(live_at(steps, time)) for time in checkpoints)))


def _parts(live: Sequence[Step]) -> set[tuple]:
    return {(step.request, part) for step in live for part in (*step.vms, *step.links)}
