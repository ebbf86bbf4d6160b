"""An algorithm's answer: where a request goes, or why it cannot."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from testbed.core.quantities import CPU, Ints
from testbed.core.request import Request

LINK, RATE, START, STOP = range(4)
"""Columns of ``Embedding.routes``."""


class Route(NamedTuple):
    """A virtual link, or one share of a split link, on a path of substrate node numbers."""

    link: int
    bandwidth: int
    path: Sequence[int]


@dataclass(slots=True, eq=False)
class Embedding:
    request: Request
    hosts: Ints
    """The substrate node of each VM."""
    routes: Ints
    """A row per path, ordered by LINK. It reserves RATE along ``steps[START:STOP]``."""
    steps: Ints
    reserved: Ints
    """What is reserved for each VM: its demand, or less CPU for a request with ``usage``."""

    @classmethod
    def of(
        cls, request: Request, hosts: Sequence[int] | Ints, routes: Iterable[Route]
    ) -> "Embedding":
        rows, steps = [], list[int]()
        for link, bandwidth, path in sorted(routes, key=lambda route: route.link):
            rows.append((link, bandwidth, len(steps), len(steps) + len(path)))
            steps.extend(path)
        return cls(
            request,
            np.array(hosts, dtype=np.int64),
            np.array(rows, dtype=np.int64).reshape(-1, 4),
            np.array(steps, dtype=np.int64),
            request.vms,
        )

    def route_list(self) -> Iterator[Route]:
        steps = self.steps.tolist()
        for link, bandwidth, start, stop in self.routes.tolist():
            yield Route(link, bandwidth, steps[start:stop])

    def reserving(self, cpu: Ints, bandwidth: Ints) -> "Embedding":
        """The same placement with other amounts reserved, per VM and per unsplit link."""
        reserved, routes = self.reserved.copy(), self.routes.copy()
        reserved[:, CPU] = cpu
        routes[:, RATE] = bandwidth
        return Embedding(self.request, self.hosts, routes, self.steps, reserved)


class Refusal(NamedTuple):
    """Why a request or change was refused. Summaries count refusals by ``cause``."""

    cause: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.cause}: {self.detail}" if self.detail else self.cause
