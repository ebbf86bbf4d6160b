"""ViNE's linear relaxation: the share x of each VM that each server takes.

Each VM is a meta-node joined to every server, and each virtual link a commodity between two of
them. A meta-edge carries the share x of its commodities, so meta-edges need no variables.
"""

import numpy as np

from testbed.algorithms.shared.program import Answer, Program, solve
from testbed.algorithms.shared.ranking import local_resource, residual
from testbed.core.draft import NO_BANDWIDTH, NO_SERVER, refusal
from testbed.core.eligibility import eligible, is_allowed, spare
from testbed.core.embedding import Refusal
from testbed.core.ledger import Ledger
from testbed.core.quantities import CPU, SCALE, Floats, Ints
from testbed.core.request import BANDWIDTH, Request

DELTA = 1e-3
"""δ, as a share of the largest residual capacity. It keeps the price of a full resource finite."""


def relax(ledger: Ledger, request: Request, load_balancing: bool) -> Floats | Refusal:
    """An optimal x, with a row per VM and a column per node."""
    if not _has_servers(ledger, request):
        return refusal(NO_SERVER)
    shares = None if load_balancing else without_flow(ledger, request)
    if shares is None:
        shares = with_flow(ledger, request, load_balancing)
    return refusal(NO_BANDWIDTH) if shares is None else shares


def unit_prices(free: Ints, load_balancing: bool) -> Floats:
    """α / (R + δ), where α is either 1 or the residual capacity R itself."""
    if not load_balancing:
        return np.ones(len(free))
    return 1 / (spare(free) / free.max(initial=1) + DELTA)


def without_flow(ledger: Ledger, request: Request) -> Floats | None:
    """The solutions in which linked VMs take equal shares, so that no flow crosses a link.

    At equal prices each of them is optimal, since every x pays the same for CPU. The richest
    servers break the tie. This program has no variable per edge, and is nearly always feasible.
    """
    part = np.arange(len(request.vms))
    for u, v, bandwidth, _ in request.links.tolist():
        if bandwidth:
            part[part == part[u]] = part[v]
    part = np.unique(part, return_inverse=True)[1]
    richness = local_resource(residual(ledger))[ledger.substrate.servers]
    rank = np.argsort(np.argsort(-richness, kind="stable")).astype(np.float64)
    program = Program()
    shares = _add_shares(program, ledger, request, part, np.outer(np.bincount(part), rank))
    return _solve(program, ledger, shares)


def with_flow(ledger: Ledger, request: Request, load_balancing: bool) -> Floats | None:
    """The whole program, with a flow per virtual link and arc."""
    servers, free = ledger.substrate.servers, spare(ledger.free_bandwidth)
    free_cpu = ledger.free[servers, CPU]
    cpu_prices = unit_prices(free_cpu, load_balancing)
    if load_balancing:  # Both kinds of price are then relative to the widest link.
        cpu_prices *= free.max(initial=1) / free_cpu.max(initial=1)
    program, alone = Program(), np.arange(len(request.vms))
    cpu_cost = np.outer(request.vms[:, CPU] / SCALE, cpu_prices)
    shares = _add_shares(program, ledger, request, alone, cpu_cost)

    edges = np.flatnonzero(free)
    ends = ledger.substrate.graph.ends[edges].T
    prices = np.tile(unit_prices(free, load_balancing)[edges], 2)
    capacity = program.constraints(len(edges), upper=free[edges] / SCALE)
    for u, v, bandwidth, _ in request.links[request.links[:, BANDWIDTH] > 0]:
        flows = program.variables(len(prices), prices).reshape(2, -1)
        balance = program.constraints(len(ledger.free), 0, 0)
        program.add(capacity, flows)
        program.add(balance[ends], flows, -1)
        program.add(balance[ends[::-1]], flows)
        program.add(balance[servers], shares[u], bandwidth / SCALE)
        program.add(balance[servers], shares[v], -bandwidth / SCALE)
    return _solve(program, ledger, shares)


def _has_servers(ledger: Ledger, request: Request) -> bool:
    """False only if no rounding could place every VM, which spares solving the program."""
    fit = eligible(ledger.free, ledger.demands(request))
    if ledger.colocation:
        enough = ledger.free[:, CPU].sum() >= request.vms[:, CPU].sum()
        return bool(enough and fit.any(axis=1).all())
    choosiest_first = fit[np.argsort(fit.sum(axis=1))]
    reached = np.logical_or.accumulate(choosiest_first).sum(axis=1)
    return bool((reached > np.arange(len(fit))).all())


def _add_shares(
    program: Program, ledger: Ledger, request: Request, group: Ints, cost: np.ndarray
) -> Ints:
    """Variables by VM and server, with the node constraints. VMs of one group share theirs."""
    servers, allowed = ledger.substrate.servers, ledger.allowed(request)
    free = ledger.free[servers]
    largest, total = np.zeros((2, len(cost), free.shape[1]), dtype=np.int64)
    np.maximum.at(largest, group, request.vms)
    np.add.at(total, group, request.vms)
    room = np.where(largest[:, None] > free, free / np.maximum(largest[:, None], 1), 1)
    most = room.min(axis=2)
    for vm, row in enumerate(group):
        most[row] *= is_allowed(allowed, vm, servers)
    shares = program.variables(cost.size, cost.ravel(), most.ravel()).reshape(cost.shape)
    program.add(program.constraints(len(cost), 1, 1)[:, None], shares)
    if ledger.colocation:
        for resource in range(free.shape[1]):
            rows = program.constraints(len(free), upper=free[:, resource] / SCALE)
            program.add(rows, shares, total[:, [resource]] / SCALE)
    else:
        program.add(program.constraints(len(free), upper=1), shares, np.bincount(group)[:, None])
    return shares[group]


def _solve(program: Program, ledger: Ledger, shares: Ints) -> Floats | None:
    highs = program.load()
    if solve(highs, Answer.OPTIMAL, Answer.INFEASIBLE) is Answer.INFEASIBLE:
        return None
    values = np.zeros((len(shares), len(ledger.free)))
    values[:, ledger.substrate.servers] = np.array(highs.getSolution().col_value)[shares]
    return values.round(9)  # Solver noise must not break ties.
