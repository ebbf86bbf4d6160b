"""Turns what a VM asks of a server, its resources and its place, into the core's arrays."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from testbed.core.errors import suggestion
from testbed.core.quantities import MEMORY, Floats, Id, Mask, to_fixed
from testbed.core.request import Near, Pin
from testbed.core.substrate import Substrate
from testbed.scenario.document import Document, Key
from testbed.scenario.names import Names

EARTH_RADIUS_KM = 6371.0
_ROUNDING = 1 + 1e-9


class Servers:
    def __init__(self, substrate: Substrate, on_earth: bool, document: Document) -> None:
        self._substrate, self.on_earth, self._document = substrate, on_earth, document
        self.resources = substrate.resources[MEMORY + 1 :]
        """Those beside CPU and memory, in the order of their columns."""
        self.measured_distance = False
        """Whether anything so far has used ``near``."""

    def check_resources(self, names: Iterable[str], key: Key) -> None:
        for name in names:
            if name not in self.resources:
                example = f" Give some server `resources: {{{name}: 1}}`."
                hint = suggestion(name, self.resources) or example
                raise self._document.error((*key, name), f"no server has {name!r}.{hint}")

    def demands(self, amounts: Mapping[str, float], key: Key) -> tuple[int | None, ...] | None:
        """``Vm.extra``, with ``None`` for each resource that is not named."""
        self.check_resources(amounts, key)
        stated = [to_fixed(amounts[name]) if name in amounts else None for name in self.resources]
        return tuple(stated) or None

    def hosts(self, names: Sequence[Id], key: Key) -> tuple[Id, ...]:
        """The ids as the substrate declares them."""
        for row, name in enumerate(names):
            if str(name) in self._switches:
                raise self._document.error((*key, row), f"{name!r} is a switch, and hosts no VMs")
        return tuple(self._names.find(name, (*key, row)) for row, name in enumerate(names))

    def check_point(self, x: float, y: float, key: Key) -> None:
        self.check_positions(key)
        if self.on_earth and (abs(x) > 180 or abs(y) > 90):
            raise self._document.error(
                key,
                f"x is a longitude, up to ±180, and y a latitude, up to ±90, not {x:g} and {y:g}. "
                "If the positions are not on Earth, set `substrate.positions: plane`",
            )

    def check_positions(self, key: Key) -> None:
        if not len(self.placed):
            raise self._document.error(key, "no server has a position; give them `x` and `y`")
        self.measured_distance = True

    def allowed(self, pin: Pin) -> Mask:
        mask = self._substrate.is_server.copy()
        if pin.hosts is not None:
            named = np.zeros_like(mask)
            named[[self._substrate.index[host] for host in pin.hosts]] = True
            mask &= named
        if pin.near:
            mask &= self._distances(pin.near) <= pin.near.within * _ROUNDING
        return mask

    def _distances(self, near: Near) -> Floats:
        """From each node. One without a position gets NaN, which is within no distance."""
        x, y = self._positions.T
        if not self.on_earth:
            return np.hypot(x - near.x, y - near.y)
        across = np.cos(np.radians(y)) * np.cos(np.radians(near.y))
        north, east = np.sin(np.radians([y - near.y, x - near.x]) / 2) ** 2
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(north + across * east, 1)))

    @cached_property
    def placed(self) -> Floats:
        """The positions of the servers that have one."""
        positions = self._positions[self._substrate.servers]
        return positions[~np.isnan(positions).any(axis=1)]

    @cached_property
    def _positions(self) -> Floats:
        return np.array([(node.x, node.y) for node in self._substrate.nodes], dtype=np.float64)

    @cached_property
    def _names(self) -> Names:
        ids = self._substrate.ids
        return Names(self._document, "server", (ids[n] for n in self._substrate.servers))

    @cached_property
    def _switches(self) -> set[str]:
        return {str(node.id) for node in self._substrate.nodes if node.kind != "server"}
