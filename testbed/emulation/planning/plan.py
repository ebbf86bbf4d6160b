"""What the supervisor is asked to build and replay. Values are in the units of a scenario."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

Id = str | int


class FabricNode(NamedTuple):
    id: Id
    is_server: bool
    cpu: float = 0
    memory: float | None = None


class Wire(NamedTuple):
    """A physical link between two node numbers, as it is to be emulated: impairments included."""

    u: int
    v: int
    bandwidth: float
    delay: float
    loss: float = 0


class PlacedVm(NamedTuple):
    id: Id
    host: int
    cpu: float = 0
    memory: float = 0
    command: str | None = None


class RoutedLink(NamedTuple):
    u: Id
    v: Id
    bandwidth: float
    max_delay: float | None
    path: tuple[int, ...]
    hop_delays: tuple[float, ...]
    """As the model has them."""

    @property
    def model_delay(self) -> float:
        return round(sum(self.hop_delays), 6)

    @property
    def is_timed(self) -> bool:
        """Whether the scenario says anything about its delay."""
        return bool(self.model_delay) or self.max_delay is not None

    @property
    def slack(self) -> float:
        return math.inf if self.max_delay is None else self.max_delay - self.model_delay


class Step(NamedTuple):
    """A request's whole embedding from this time on. It has no VMs once it has left."""

    time: float
    request: Id
    vms: Sequence[PlacedVm] = ()
    links: Sequence[RoutedLink] = ()


@dataclass(frozen=True)
class Settings:
    """The ``emulation`` section of a scenario, and the options of ``testbed run``."""

    duration: float = 2.0
    max_probes: int = 20_000
    dilation: float | None = None
    cpu_scale: float | None = None
    command_wait: float = 30.0
    datapath: str = "auto"
    link_delay: str = "auto"
    controller: str = "os-ken"
    check_meters: bool = False
    shell_at: float | None = None
    capture: tuple[Id, Id, Id] | None = None
    """The request and the ends of a virtual link."""


@dataclass(frozen=True)
class EmulationPlan:
    nodes: Sequence[FabricNode]
    wires: Sequence[Wire]
    steps: Sequence[Step]
    checkpoints: Sequence[float]
    """Each is measured after every step up to and including its time."""
    settings: Settings
