"""From a file to a scenario that is known to be sound."""

import heapq
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from testbed.core.request import Arrival
from testbed.core.substrate import Substrate
from testbed.scenario.document import Document
from testbed.scenario.schema import ScenarioSpec
from testbed.scenario.schema.requests import RequestSpec
from testbed.scenario.substrate import SubstrateBuilder, substrate_as_written
from testbed.scenario.validation import validate
from testbed.scenario.workload import ID_PREFIX, generate
from testbed.scenario.written import Names, arrival_from, as_written
from vne_topologies.text import FileError


class Scenario:
    """A checked scenario with its substrate drawn. Running it does not change it."""

    def __init__(self, document: Document, moved_files: Mapping[str, Path] | None = None) -> None:
        self.document = document
        self.files: dict[str, Path] = dict(moved_files or {})
        """Every other file that the scenario names, under the name it uses."""
        self.spec = validate(ScenarioSpec, document.data, document)
        builder = SubstrateBuilder(self.spec.substrate, self.spec.seed, document, self.locate)
        self._nodes, self._links = builder.build()
        self.substrate = Substrate(self._nodes, self._links)
        self.assumptions = builder.assumptions
        self._written = self._read_requests()
        self._check_impairments()

    @property
    def name(self) -> str:
        return re.sub(r"(\.(ya?ml|json|gz))+$", "", Path(self.document.name).name) or "scenario"

    @property
    def request_count(self) -> int:
        return len(self._written) + (self.spec.workload.requests if self.spec.workload else 0)

    @property
    def has_changes(self) -> bool:
        workload = self.spec.workload
        return bool(workload and workload.changes) or any(each.changes for each in self._written)

    def locate(self, name: str) -> Path:
        beside = Path(self.document.name).parent / Path(name.replace("\\", "/"))
        return self.files.setdefault(name, beside)

    def arrivals(self) -> Iterator[Arrival]:
        """Every request in order of arrival; at one instant, in the order written."""
        spec = self.spec
        if spec.workload is None:
            return iter(self._written)
        generated = generate(spec.workload, spec.seed, spec.slot_length)
        if not self._written:
            return generated
        return heapq.merge(self._written, generated, key=lambda each: each.request.arrival)

    def written_out(self, expand_workload: bool) -> dict[str, Any]:
        """The scenario with nothing left to read or draw. ``requests`` is an iterator."""
        skipped = {"substrate", "requests", "requests_from"}
        skipped |= {"workload"} if expand_workload else set()
        return self.spec.model_dump(mode="json", exclude=skipped, exclude_none=True) | {
            "substrate": substrate_as_written(self._nodes, self._links),
            "requests": map(as_written, self.arrivals() if expand_workload else self._written),
        }

    def _read_requests(self) -> list[Arrival]:
        document, names = self.document, Names(self.document, "request")
        generated = self.spec.workload.requests if self.spec.workload else 0
        arrivals = []
        for key, spec in self._request_specs():
            names.declare(spec.id, (*key, "id"))
            clash = re.fullmatch(f"{ID_PREFIX}(0|[1-9][0-9]{{0,9}})", str(spec.id))
            if clash and int(clash[1]) < generated:
                raise document.error((*key, "id"), "the workload generates this id; rename it")
            arrivals.append(arrival_from(spec, document, key))
        return sorted(arrivals, key=lambda each: each.request.arrival)

    def _request_specs(self) -> Iterator[tuple[tuple, RequestSpec]]:
        for row, spec in enumerate(self.spec.requests):
            yield ("requests", row), spec
        if self.spec.requests_from is None:
            return
        from vne_topologies.readers import read_requests

        path = self.locate(self.spec.requests_from)
        try:
            requests, assumptions = read_requests(path)
        except FileError as error:
            raise self.document.error(["requests_from"], error.at(path)) from None
        self.assumptions += assumptions
        for row, request in enumerate(requests):
            key = ("requests_from", row)
            yield key, validate(RequestSpec, request, self.document, key)

    def _check_impairments(self) -> None:
        impairments = self.spec.emulation.impair
        if not impairments:
            return
        names, taken = Names(self.document, "node", self.substrate.ids), set[frozenset]()
        links = {frozenset((link.u, link.v)) for link in self._links}
        for row, impairment in enumerate(impairments):
            key = ("emulation", "impair", row)
            u, v = impairment.u, impairment.v = names.ends(impairment, key, taken)
            if frozenset((u, v)) not in links:
                others = [next(iter(pair - {u})) for pair in links if u in pair]
                hint = ", ".join(sorted(map(str, others))[:10]) or "nothing"
                cause = f"there is no link {u!r}–{v!r}; {u!r} is linked to {hint}"
                raise self.document.error(key, cause)


def read_document(path: Path) -> Document:
    """A scenario file, a run folder's scenario, or a data set with a substrate and requests."""
    if path.is_dir() and (path / "scenario.json").is_file():
        path /= "scenario.json"
    if path.is_dir() or path.suffix.lower() == ".xml":
        path = path.resolve()
        return Document(str(path), {"substrate": {"file": path.name}, "requests_from": path.name})
    return Document.read(path)
