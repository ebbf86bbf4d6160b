"""The BestFit matrix of iVNE."""

import numpy as np

from testbed.core.draft import NO_SERVER, OK, UNSET, Draft, attach, has_room, is_among
from testbed.core.quantities import CPU, MEMORY, UNLIMITED, Ints
from testbed.jit import kernel, lean_kernel


@kernel
def take_smallest_cells(draft: Draft, pool: Ints, sharing: bool) -> int:
    """Lines 16 to 33. A cell whose links find no path within their bounds is struck out.

    If a VM runs out of cells, the outcome is the failure that came closest to succeeding.
    """
    is_open = np.empty((len(pool), len(draft.vms)), dtype=np.bool_)
    for row in range(len(pool)):
        is_open[row].fill(sharing or not is_among(pool[row], draft.hosts))
    closest = NO_SERVER
    while True:
        row, vm = _smallest_cell(draft, pool, is_open)
        if row == UNSET:
            return OK if vm == UNSET else closest
        outcome = attach(draft, vm, pool[row], draft.by_delay)
        if outcome != OK:
            is_open[row, vm] = False
            closest = max(closest, outcome)
        elif not sharing:
            is_open[row].fill(False)


@lean_kernel
def _smallest_cell(draft: Draft, pool: Ints, is_open: np.ndarray) -> tuple[int, int]:
    """Equations 3 and 4: the cell that leaves the least CPU, and then the least memory.

    Returns (UNSET, vm) if that VM has no cell left, and (UNSET, UNSET) if all are placed.
    """
    best_row, best_vm, least = UNSET, UNSET, (2 * UNLIMITED, 0)
    for vm in range(len(draft.vms)):
        if draft.hosts[vm] != UNSET:
            continue
        has_cell = False
        for row in range(len(pool)):
            if is_open[row, vm] and has_room(draft, vm, pool[row]):
                cpu = draft.free[pool[row], CPU] - draft.vms[vm, CPU]
                memory = draft.free[pool[row], MEMORY] - draft.vms[vm, MEMORY]
                has_cell = True
                if (cpu, memory) < least:
                    best_row, best_vm, least = row, vm, (cpu, memory)
        if not has_cell:
            return UNSET, vm
    return best_row, best_vm
