"""Selection, crossover, the feasibility check and mutation."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from testbed.algorithms.papers.multi_provider_ga.chromosome import (
    Batch,
    Population,
    weight_difference,
)
from testbed.core.draft import UNSET, Draft, has_room
from testbed.core.quantities import Ints
from testbed.jit import inline_kernel, kernel, lean_kernel


class Breeding(NamedTuple):
    """The parents, the rows of those selected, and the chances of crossover and mutation."""

    parents: Population
    selected: Ints
    crossover: float
    mutation: float


class Couple(NamedTuple):
    """Two rows of the parents, and for each allele whether their child takes the mother's."""

    mother: int
    father: int
    from_mother: np.ndarray


def best_first(population: Population) -> Ints:
    """Equation 5, among the chromosomes that leave out the fewest requests."""
    left_out = (population.alleles == UNSET).sum(axis=1)
    return np.lexsort((population.differences.sum(axis=1), left_out))


@kernel
def scatter(draft: Draft, batch: Batch, population: Population, rng: Generator) -> None:
    """Line 1: fill an empty population at random."""
    for row in range(len(population.hosts)):
        _add_missing(draft, batch, population, row, rng)


@kernel
def breed(
    draft: Draft, batch: Batch, breeding: Breeding, children: Population, rng: Generator
) -> None:
    """Lines 6 to 11: overwrite ``children`` with the offspring of the selected parents."""
    parents, selected, crossover, mutation = breeding
    from_mother = np.empty(len(batch.providers.offsets) - 1, dtype=np.bool_)
    mother = father = UNSET
    for row in range(len(children.hosts)):
        if row % 2:  # The sibling takes the alleles that the first child did not.
            mother, father = father, mother
        else:
            mother = selected[_below(len(selected), rng)]
            father = selected[_below(len(selected), rng)]
            crossing = rng.random() < crossover
            for provider in range(len(from_mother)):
                from_mother[provider] = not crossing or rng.random() < 0.5
        cross(batch, parents, Couple(mother, father, from_mother), children, row)
        _add_missing(draft, batch, children, row, rng)
        _mutate(draft, batch, children, row, mutation, rng)


@inline_kernel
def cross(
    batch: Batch, parents: Population, couple: Couple, children: Population, row: int
) -> None:
    """Give a child each allele whole from one parent. A request it gets twice keeps the fitter."""
    mother, father, from_mother = couple
    for request in range(len(batch.closest)):
        hers, his = parents.alleles[mother, request], parents.alleles[father, request]
        giver = mother if hers != UNSET and from_mother[hers] else UNSET
        if his != UNSET and not from_mother[his]:
            differences = parents.differences[:, request]
            if giver == UNSET or differences[father] < differences[mother]:
                giver = father
        if giver == UNSET:
            children.alleles[row, request], children.differences[row, request] = UNSET, 0.0
            continue
        children.alleles[row, request] = parents.alleles[giver, request]
        children.differences[row, request] = parents.differences[giver, request]
        for vm in range(batch.first_vm[request], batch.first_vm[request + 1]):
            children.hosts[row, vm] = parents.hosts[giver, vm]


@inline_kernel
def _add_missing(
    draft: Draft, batch: Batch, population: Population, row: int, rng: Generator
) -> None:
    """Try each request that a chromosome lacks at random positions of a random empty allele."""
    alleles, hosts, offsets = (
        population.alleles[row],
        population.hosts[row],
        batch.providers.offsets,
    )
    for request in range(len(alleles)):
        if alleles[request] != UNSET:
            continue
        provider = _below(len(offsets) - 1, rng)
        while _position(alleles, 0, len(alleles), provider) != UNSET:
            provider = _below(len(offsets) - 1, rng)
        servers = batch.providers.servers[offsets[provider] : offsets[provider + 1]]
        if not _draw_hosts(draft, batch, request, servers, hosts, rng):
            continue
        difference = weight_difference(draft, batch, request, hosts)
        if difference < np.inf:
            alleles[request], population.differences[row, request] = provider, difference


@inline_kernel
def _draw_hosts(
    draft: Draft, batch: Batch, request: int, servers: Ints, hosts: Ints, rng: Generator
) -> bool:
    """Give each VM a random server of its own with room for it, by a partial shuffle."""
    first = batch.first_vm[request]
    for vm in range(first, batch.first_vm[request + 1]):
        taken, hosts[vm] = vm - first, UNSET
        for tried in range(taken, len(servers)):
            drawn = tried + _below(len(servers) - tried, rng)
            server = servers[drawn]
            servers[drawn], servers[tried] = servers[tried], server
            if has_room(draft, vm, server):
                servers[tried], servers[taken], hosts[vm] = servers[taken], server, server
                break
        if hosts[vm] == UNSET:
            return False
    return True


@inline_kernel
def _mutate(
    draft: Draft, batch: Batch, population: Population, row: int, chance: float, rng: Generator
) -> None:
    """By chance, swap a VM's gene with a random one of its allele, if the request still fits."""
    hosts, offsets = population.hosts[row], batch.providers.offsets
    for request in range(len(batch.closest)):
        provider = population.alleles[row, request]
        if provider == UNSET:
            continue
        first, stop = batch.first_vm[request], batch.first_vm[request + 1]
        servers = batch.providers.servers[offsets[provider] : offsets[provider + 1]]
        for vm in range(first, stop):
            if rng.random() >= chance:
                continue
            home, target = hosts[vm], servers[_below(len(servers), rng)]
            resident = _position(hosts, first, stop, target)
            other = vm if resident == UNSET else resident
            hosts[other], hosts[vm] = home, target
            difference = weight_difference(draft, batch, request, hosts)
            if difference < np.inf:
                population.differences[row, request] = difference
            else:
                hosts[other], hosts[vm] = target, home


@lean_kernel
def _position(values: Ints, start: int, stop: int, wanted: int) -> int:
    for index in range(start, stop):
        if values[index] == wanted:
            return index
    return UNSET


@lean_kernel
def _below(count: int, rng: Generator) -> int:
    """A random index. ``Generator.integers`` takes numba far longer to compile."""
    return int(rng.random() * count)
