"""Converts between requests as a scenario writes them and as the core holds them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from testbed.core.errors import suggestion
from testbed.core.quantities import Id, from_fixed, to_fixed
from testbed.core.request import Arrival, Change, Request, StaleChange, VirtualLink, Vm
from testbed.scenario.document import Document, Key
from testbed.scenario.schema.requests import ChangeSpec, EndsSpec, RequestSpec


class Names:
    """The ids declared in one scope. ``1`` and ``"1"`` are one id, spelt as it was declared."""

    def __init__(self, document: Document, what: str, known: Iterable[Id] = ()) -> None:
        self._document, self._what = document, what
        self.ids = {str(name): name for name in known}

    def declare(self, name: Id, key: Key) -> Id:
        if str(name) in self.ids:
            raise self._document.error(key, f"there is already a {self._what} {name!r}; rename one")
        self.ids[str(name)] = name
        return name

    def find(self, name: Id, key: Key) -> Id:
        if str(name) not in self.ids:
            hint = suggestion(name, self.ids)
            raise self._document.error(key, f"there is no {self._what} {name!r}.{hint}")
        return self.ids[str(name)]

    def ends(self, link: EndsSpec, key: Key, taken: set[frozenset] | None = None) -> tuple[Id, Id]:
        """The ends of a link. With ``taken``, it must be the first between them."""
        u, v = self.find(link.u, (*key, "u")), self.find(link.v, (*key, "v"))
        if u == v:
            raise self._document.error(key, f"a link cannot join {u!r} to itself")
        if taken is not None:
            if frozenset((u, v)) in taken:
                raise self._document.error(key, f"{u!r} and {v!r} are linked twice; keep one link")
            taken.add(frozenset((u, v)))
        return u, v


def arrival_from(spec: RequestSpec, document: Document, key: Key) -> Arrival:
    names = Names(document, "VM")
    vms = [
        _vm(names.declare(vm.id, (*key, "nodes", row, "id")), vm)
        for row, vm in enumerate(spec.nodes)
    ]
    taken: set[frozenset] = set()
    links = [
        _link(names.ends(link, (*key, "links", row), taken), link)
        for row, link in enumerate(spec.links)
    ]
    _check_periods(spec, document, key)
    lifetime = spec.lifetime or math.inf
    request = state = Request.of(spec.id, vms, links, spec.arrival, lifetime, spec.trend)
    changes = []
    for row, written in sorted(enumerate(spec.changes), key=lambda each: each[1].at):
        where = (*key, "changes", row)
        if not spec.arrival <= written.at < round(spec.arrival + lifetime, 9):
            life = f"from {spec.arrival:g} until {spec.arrival + lifetime:g}"
            raise document.error((*where, "at"), f"choose a time when the request is live, {life}")
        change = _change(written, names, where)
        if change == Change(written.at):
            raise document.error(where, "this change changes nothing; add, remove or resize a part")
        try:
            state = change.applied_to(state)
        except StaleChange as stale:
            raise document.error(where, f"at time {written.at:g}, {stale}") from None
        changes.append(change)
    return Arrival(request, changes)


def _check_periods(spec: RequestSpec, document: Document, key: Key) -> None:
    parts: list[Any] = [*spec.nodes, *spec.links]
    for change in spec.changes:
        parts += [*change.add_nodes, *change.add_links]
    if len({len(part.profile) for part in parts if part.profile} - {1}) > 1:
        raise document.error(key, "the profiles of one request must have the same length")


def _change(spec: ChangeSpec, names: Names, key: Key) -> Change:
    def links(part: str) -> list[VirtualLink]:
        rows = enumerate(getattr(spec, part))
        return [_link(names.ends(link, (*key, part, row)), link) for row, link in rows]

    change = Change(spec.at, remove_links=links("remove_links"))
    for row, name in enumerate(spec.remove_nodes):
        change.remove_vms.append(names.find(name, (*key, "remove_nodes", row)))
        del names.ids[str(name)]
    for row, vm in enumerate(spec.add_nodes):
        change.add_vms.append(_vm(names.declare(vm.id, (*key, "add_nodes", row, "id")), vm))
    for row, size in enumerate(spec.resize_nodes):
        change.resize_vms.append(_vm(names.find(size.id, (*key, "resize_nodes", row, "id")), size))
    change.add_links, change.resize_links = links("add_links"), links("resize_links")
    return change


def _fixed(value: float | None) -> int | None:
    return None if value is None else to_fixed(value)


def _vm(name: Id, spec: Any) -> Vm:
    values = vars(spec)
    return Vm(
        name, _fixed(spec.cpu), _fixed(spec.memory), values.get("command"), values.get("profile")
    )


def _link(ends: tuple[Id, Id], spec: EndsSpec) -> VirtualLink:
    values = vars(spec)
    bandwidth, bound = _fixed(values.get("bandwidth")), _fixed(values.get("max_delay"))
    return VirtualLink(*ends, bandwidth, bound, values.get("profile"))


def as_written(arrival: Arrival) -> dict[str, Any]:
    """A request in the form that ``arrival_from`` reads."""
    request = arrival.request
    vms = [vm if vm.memory else vm._replace(memory=None) for vm in request.vm_list()]
    return _stated(
        id=request.id,
        arrival=request.arrival,
        lifetime=request.lifetime if request.lifetime < math.inf else None,
        nodes=_spelt(vms),
        trend=list(request.usage.trend) if request.usage else None,
        changes=[
            _stated(
                at=change.at,
                remove_links=_spelt(change.remove_links),
                remove_nodes=change.remove_vms,
                add_nodes=_spelt(change.add_vms),
                add_links=_spelt(change.add_links),
                resize_nodes=_spelt(change.resize_vms),
                resize_links=_spelt(change.resize_links),
            )
            for change in arrival.changes
        ],
    ) | {"links": _spelt(request.link_list())}


def _spelt(parts: Sequence[Vm | VirtualLink]) -> list[dict[str, Any]]:
    return [
        {
            name: value
            for name, raw in zip(part._fields, part, strict=True)
            if raw is not None
            and (name != "extra" or raw)
            and (value := from_fixed(raw) if name in _QUANTITIES else raw) is not None  # type: ignore[arg-type]
        }
        for part in parts
    ]


_QUANTITIES = frozenset(("cpu", "memory", "bandwidth", "max_delay"))


def _stated(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None and value != []}
