"""Fixed-point quantities: millionths of a core, MB, Mbit/s or ms.

Integers make accounting exact, so releasing everything restores the substrate bit for bit.
"""

import numpy as np
from numpy.typing import NDArray

Id = str | int
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

SCALE = 1_000_000
UNLIMITED = 1 << 61
"""The memory of a server that states none, and the delay bound of a link that states none."""

CPU, MEMORY = 0, 1
"""The first columns of every array with a row per node or VM. Further resources follow them."""


def to_fixed(value: float | None, absent: int = 0) -> int:
    return absent if value is None else round(value * SCALE)


def from_fixed(value: int) -> float | None:
    return None if value >= UNLIMITED // 2 else value / SCALE


def read_only(array: Ints) -> Ints:
    """Kernels compile apart for such views, so pass one wherever the ledger's would go."""
    view = array.view()
    view.flags.writeable = False
    return view
