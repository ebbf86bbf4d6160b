"""Keeps a VM's paths while it tries another server, so that a move that fails changes nothing."""

import numpy as np

from testbed.core.draft import UNSET, Draft, detach, hold, peer, place
from testbed.core.quantities import Ints
from testbed.jit import kernel, lean_kernel


@kernel
def new_saved_paths(draft: Draft) -> Ints:
    """A row per link: the length of its path, then the path."""
    return np.empty((len(draft.links), len(draft.free)), dtype=np.int64)


@lean_kernel
def lift(draft: Draft, vm: int, saved: Ints) -> None:
    """``detach``, in a way that ``put_back`` can undo."""
    for link in range(len(draft.links)):
        if peer(draft.links, link, vm) != UNSET:
            save_path(draft, link, saved)
    detach(draft, vm)


@lean_kernel
def put_back(draft: Draft, vm: int, home: int, saved: Ints) -> None:
    place(draft, vm, home)
    for link in range(len(draft.links)):
        if peer(draft.links, link, vm) != UNSET and saved[link, 0] != UNSET:
            restore_path(draft, link, saved)


@lean_kernel
def save_path(draft: Draft, link: int, saved: Ints) -> None:
    saved[link, 0] = draft.hops[link]
    for hop in range(draft.hops[link]):
        saved[link, 1 + hop] = draft.paths[link, hop]


@lean_kernel
def restore_path(draft: Draft, link: int, saved: Ints) -> None:
    for hop in range(saved[link, 0]):
        draft.paths[link, hop] = saved[link, 1 + hop]
    hold(draft, link, saved[link, 0])
