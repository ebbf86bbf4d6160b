"""MEPE's Optimize(): remap one VM or one link at a time, while that lowers the cost."""

import numpy as np

from testbed.algorithms.shared.hop_limit import (
    RULED_OUT,
    Horizon,
    attach_to_cheapest,
    attach_within,
    price_servers,
    route_within,
)
from testbed.core.draft import OK, UNSET, Draft, detach, fits, hold, peer, place, unroute
from testbed.core.quantities import Ints
from testbed.core.request import BANDWIDTH
from testbed.jit import kernel, lean_kernel


@kernel
def improve(draft: Draft, horizon: Horizon) -> None:
    """Visit the VMs and links of a finished draft in turn, until a whole round changes nothing."""
    saved, prices = _new_saved(draft), np.empty(len(draft.free), dtype=np.int64)
    changes = 1
    while changes:
        changes = 0
        for vm in range(len(draft.vms)):
            changes += _move_if_cheaper(draft, horizon, vm, saved, prices)
        for link in range(len(draft.links)):
            changes += _reroute_if_shorter(draft, horizon, link, saved)


@kernel
def move_if_possible(draft: Draft, horizon: Horizon, vm: int, host: int) -> None:
    """Put a VM, placed or not, on a server. If its links find no paths, all stays as it was."""
    if not fits(draft, vm, host):
        return
    saved, home = _new_saved(draft), draft.hosts[vm]
    if home != UNSET:
        _lift(draft, vm, saved)
    if attach_within(draft, horizon, vm, host) != OK and home != UNSET:
        _put_back(draft, vm, home, saved)


@lean_kernel
def _move_if_cheaper(draft: Draft, horizon: Horizon, vm: int, saved: Ints, prices: Ints) -> bool:
    home, cost = draft.hosts[vm], _cost_of_links(draft, vm)
    if cost == 0:
        return False
    _lift(draft, vm, saved)
    price_servers(draft, horizon, vm, prices)
    for server in draft.servers:
        if prices[server] >= cost:
            prices[server] = RULED_OUT
    while attach_to_cheapest(draft, horizon, vm, prices) == OK:
        if _cost_of_links(draft, vm) < cost:
            return True
        detach(draft, vm)
    _put_back(draft, vm, home, saved)
    return False


@lean_kernel
def _reroute_if_shorter(draft: Draft, horizon: Horizon, link: int, saved: Ints) -> bool:
    length = draft.hops[link]
    if length < 2:
        return False
    _save_path(draft, link, saved)
    unroute(draft, link)
    if route_within(draft, horizon, link) == OK and draft.hops[link] < length:
        return True
    unroute(draft, link)
    _restore_path(draft, link, saved)
    return False


@lean_kernel
def _cost_of_links(draft: Draft, vm: int) -> int:
    cost = 0
    for link in range(len(draft.links)):
        if peer(draft.links, link, vm) != UNSET:
            cost += draft.links[link, BANDWIDTH] * draft.hops[link]
    return cost


@lean_kernel
def _lift(draft: Draft, vm: int, saved: Ints) -> None:
    for link in range(len(draft.links)):
        if peer(draft.links, link, vm) != UNSET:
            _save_path(draft, link, saved)
    detach(draft, vm)


@lean_kernel
def _put_back(draft: Draft, vm: int, home: int, saved: Ints) -> None:
    place(draft, vm, home)
    for link in range(len(draft.links)):
        if peer(draft.links, link, vm) != UNSET and saved[link, 0] != UNSET:
            _restore_path(draft, link, saved)


@kernel
def _new_saved(draft: Draft) -> Ints:
    """A row per link: the length of its path, then the path."""
    return np.empty((len(draft.links), len(draft.free)), dtype=np.int64)


@lean_kernel
def _save_path(draft: Draft, link: int, saved: Ints) -> None:
    saved[link, 0] = draft.hops[link]
    for hop in range(draft.hops[link]):
        saved[link, 1 + hop] = draft.paths[link, hop]


@lean_kernel
def _restore_path(draft: Draft, link: int, saved: Ints) -> None:
    for hop in range(saved[link, 0]):
        draft.paths[link, hop] = saved[link, 1 + hop]
    hold(draft, link, saved[link, 0])
