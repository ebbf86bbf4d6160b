"""A second chance for a request that the BestFit matrix strands. It is not part of the paper."""

from testbed.core.draft import NO_SERVER, OK, UNSET, Draft, attach, detach, is_among, peer
from testbed.core.quantities import CPU, Ints
from testbed.jit import lean_kernel


@lean_kernel
def backtrack(draft: Draft, servers: Ints, sharing: bool, patience: int, stack: Ints) -> int:
    """Place the unplaced VMs by depth-first search, or leave the draft as it was.

    Each server of the first VM gets ``patience`` tries at the others, so that one bad start cannot
    use up the whole search. ``stack`` is scratch space, with two rows and a column per VM.
    """
    vms, rows = stack[0], stack[1]
    vms[0], rows[0] = _most_tied(draft), 0
    depth, tries, closest = 0, 0, NO_SERVER
    while depth or rows[0] < len(servers):
        if depth and (rows[depth] == len(servers) or tries > patience):
            depth -= 1
            detach(draft, vms[depth])
            continue
        host = servers[rows[depth]]
        rows[depth] += 1
        if not sharing and is_among(host, draft.hosts):
            continue
        tries = tries + 1 if depth else 0
        outcome = attach(draft, vms[depth], host, draft.by_delay)
        closest = max(closest, outcome)
        if outcome == OK:
            following = _most_tied(draft)
            if following == UNSET:
                return OK
            depth += 1
            vms[depth], rows[depth] = following, 0
    return closest


@lean_kernel
def _most_tied(draft: Draft) -> int:
    """The unplaced VM likeliest to fail: by links to placed VMs, then all links, then CPU."""
    chosen, most = UNSET, (-1, 0, 0)
    for vm in range(len(draft.vms)):
        if draft.hosts[vm] != UNSET:
            continue
        ties, links = 0, 0
        for link in range(len(draft.links)):
            other = peer(draft.links, link, vm)
            if other != UNSET:
                ties, links = ties + (draft.hosts[other] != UNSET), links + 1
        if (ties, links, draft.vms[vm, CPU]) > most:
            chosen, most = vm, (ties, links, draft.vms[vm, CPU])
    return chosen
