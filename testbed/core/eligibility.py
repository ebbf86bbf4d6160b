"""The one answer to "may this VM go on this server?" and to "may this link use this wire?"."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from testbed.core.quantities import CPU, MEMORY, Ints, Mask, read_only
from testbed.jit import inline_kernel, lean_kernel

CLOSED = -1
"""The free bandwidth of a wire that nothing may use, not even a link that needs no bandwidth."""


class Demands(NamedTuple):
    """What some VMs ask of a server."""

    vms: Ints
    """A row per VM, and a column per resource."""
    allowed: Mask
    """A column per node. It has a row per VM, or one row that holds for them all."""

    def of(self, vms: Sequence[int] | Ints) -> "Demands":
        """Those of some of the VMs, in the order given."""
        allowed = self.allowed if len(self.allowed) == 1 else self.allowed.take(vms, axis=0)
        return Demands(self.vms.take(vms, axis=0), allowed)

    def together(self) -> "Demands":
        """One VM that fits a server if all of these fit it at once."""
        return Demands(self.vms.sum(axis=0)[None], self.allowed.all(axis=0).reshape(1, -1))

    def hardest(self) -> "Demands":
        """One VM that fits a server if each of these fits it alone."""
        return Demands(self.vms.max(axis=0)[None], self.allowed.all(axis=0).reshape(1, -1))

    def easiest(self) -> "Demands":
        """One VM that fits wherever any of these does."""
        return Demands(self.vms.min(axis=0)[None], self.allowed.any(axis=0).reshape(1, -1))


@inline_kernel
def can_host(free: Ints, node: int, demands: Demands, vm: int) -> bool:
    """Whether a VM is allowed on a node, and the node has enough of every resource free."""
    vms, allowed = demands
    # Searches are quicker with the two resources that always exist kept out of the loop.
    if free[node, CPU] < vms[vm, CPU] or free[node, MEMORY] < vms[vm, MEMORY]:
        return False
    for resource in range(MEMORY + 1, vms.shape[1]):
        if free[node, resource] < vms[vm, resource]:
            return False
    return is_allowed(allowed, vm, node)


@register_jitable
def is_allowed(allowed: Mask, vm: int, node: Any) -> Any:
    """Whether a VM may use a node, whatever is free. Given an array, it answers for each."""
    return allowed[min(vm, len(allowed) - 1), node]


def eligible(free: Ints, demands: Demands) -> Mask:
    """``can_host`` as a table, with a row per VM and a column per node."""
    table = np.empty((len(demands.vms), len(free)), dtype=np.bool_)
    _fill_table(read_only(free), demands, table)
    return table


@lean_kernel
def _fill_table(free: Ints, demands: Demands, table: Mask) -> None:
    for vm in range(len(table)):
        for node in range(len(free)):
            table[vm, node] = can_host(free, node, demands, vm)


@register_jitable
def is_restricted(demands: Demands) -> bool:
    """Whether VMs differ in more than CPU and memory, so that large ones cannot stand for all."""
    for resource in range(MEMORY + 1, demands.vms.shape[1]):
        for vm in range(len(demands.vms)):
            if demands.vms[vm, resource]:
                return True
    return len(demands.allowed) > 1


@inline_kernel
def take_resources(free: Ints, node: int, vms: Ints, vm: int, sign: int) -> None:
    """Take (sign 1) or give back (sign -1) all that a VM needs of a node."""
    free[node, CPU] -= sign * vms[vm, CPU]
    free[node, MEMORY] -= sign * vms[vm, MEMORY]
    for resource in range(MEMORY + 1, vms.shape[1]):
        free[node, resource] -= sign * vms[vm, resource]


@register_jitable
def can_carry(free_bandwidth: Any, need: int) -> Any:
    """Whether a wire with this much free can take a link. Given an array, it answers for each."""
    return free_bandwidth >= need


def spare(free_bandwidth: Ints) -> Ints:
    """Free bandwidth as an amount to add up or divide by, in which a closed wire has none."""
    return np.maximum(free_bandwidth, 0)
