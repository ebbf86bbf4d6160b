"""One scenario decided by the engine, then replayed and measured on an emulated network."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from testbed.core.errors import InputError, suggestion
from testbed.emulation import checkpoints, machine, records
from testbed.emulation.plan import Id, Node, Plan, Settings, Step, Wire
from testbed.emulation.recorder import Recorder
from testbed.experiments.progress import Progress
from testbed.experiments.setup import Setup
from testbed.experiments.simulation import Run, decide, recording
from testbed.privileges import sudo_user
from testbed.results import folder as files
from testbed.results.tables import append_rows
from testbed.scenario.loader import Scenario

CONTROLLERS = ("os-ken", "ryu")
_TABLES: dict[Any, str] = {
    records.LinkMeasurement: files.MEASUREMENTS,
    records.CpuMeasurement: files.CPU,
    records.Migration: files.MIGRATIONS,
    records.Health: files.HEALTH,
}


@dataclass(frozen=True)
class Choices:
    """The options of ``testbed run`` that are no part of a scenario."""

    controller: str = "os-ken"
    shell: bool = False
    shell_at: float | None = None
    pcap: str | None = None

    def check(self) -> None:
        if self.controller not in CONTROLLERS:
            hint = suggestion(self.controller, CONTROLLERS)
            raise InputError(f"there is no controller {self.controller!r}.{hint}")
        machine.require(self.controller, capture=self.pcap is not None)


def emulate(setup: Setup, folder: Path, choices: Choices, progress: Progress) -> Run:
    from testbed.emulation import sandbox

    with recording(setup, folder, "emulation") as summary:
        recorder = Recorder(setup.scenario.substrate)
        decide(setup, folder, summary, progress, [recorder])
        plan = _plan(setup.scenario, recorder.steps, folder.resolve(), choices)
        most_vms = max(
            (sum(len(s.vms) for s in live.values()) for _, live in checkpoints.states(plan.steps)),
            default=0,
        )
        machine.require_room(len(plan.nodes), most_vms)
        collector = _Collector(folder, summary, plan, progress)
        progress.say(f"Starting {len(plan.nodes)} Open vSwitch bridges and the controller.")
        sandbox.emulate(plan, collector)
        summary["verdict"] = collector.verdict()
    return Run(summary, folder)


class _Collector:
    """Writes each record as it comes, so that a run that dies keeps what it had."""

    def __init__(self, folder: Path, summary: dict, plan: Plan, progress: Progress) -> None:
        self._folder, self._progress = folder, progress
        self._verdicts = {"links": Counter[str](), "vms": Counter[str]()}
        self._facts = summary["emulation"] = {
            "checkpoints": list(plan.checkpoints),
            "unmeasured_links": checkpoints.unmeasured_links(plan.steps, plan.checkpoints),
            **self._verdicts,
        }
        for kind, name in _TABLES.items():
            append_rows(folder / name, [kind._fields])
        files.write_summary(folder, summary)
        files.hand_over(folder)

    def __call__(self, record: records.Record) -> None:
        if isinstance(record, records.Message):
            self._progress.say(record.text)
        elif isinstance(record, records.Facts):
            self._facts |= record.values
            if "datapath" in record.values:
                self._progress.say(describe_mechanisms(self._facts))
        else:
            append_rows(self._folder / _TABLES[type(record)], [record])
        if isinstance(record, records.LinkMeasurement):
            self._verdicts["links"][record.verdict] += 1
        elif isinstance(record, records.CpuMeasurement):
            self._verdicts["vms"][record.verdict] += 1

    def verdict(self) -> str:
        seen = self._verdicts["links"] + self._verdicts["vms"]
        return next((v for v in (records.FAIL, records.INCONCLUSIVE) if seen[v]), records.PASS)


def describe_mechanisms(facts: dict[str, Any]) -> str:
    dilation = facts["dilation"]
    slowed = f" Time is dilated {dilation:g}×, which VMs' commands see." if dilation != 1 else ""
    return (
        f"Up in {facts['start_seconds']:.1f} s: {facts['datapath']} datapath, delay by "
        f"{facts['link_delay']}, cgroup v{facts['cgroup_version']}, {facts['controller']}.\n"
        f"Each link's delay is set {facts['overhead_per_link_ms']:.2f} ms short, for the "
        f"emulator's own. A model core is {facts['cpu_scale']:.3g} of a core here.{slowed}"
    )


def _plan(scenario: Scenario, steps: Sequence[Step], folder: Path, choices: Choices) -> Plan:
    spec, substrate = scenario.spec.emulation, scenario.substrate
    times = spec.checkpoints
    times = checkpoints.choose(steps, spec.max_checkpoints) if times is None else times
    shell_at = choices.shell_at
    if shell_at is None and choices.shell:
        shell_at = max(times or [0], key=lambda at: len(checkpoints.live_at(steps, at)))
    settings = Settings(
        **spec.model_dump(exclude={"checkpoints", "max_checkpoints", "impair"}),
        controller=choices.controller,
        shell_at=shell_at,
        capture=None if choices.pcap is None else _link_named(choices.pcap, steps),
    )
    return Plan(
        [Node(n.id, n.kind == "server", n.cpu, n.memory) for n in substrate.nodes],
        _wires(scenario),
        steps,
        sorted({*times, *([] if shell_at is None else [shell_at])}),
        settings,
        folder / files.VM_LOGS,
        folder / files.CAPTURE,
        sudo_user(),
    )


def _wires(scenario: Scenario) -> list[Wire]:
    impairments = {frozenset((each.u, each.v)): each for each in scenario.spec.emulation.impair}
    index, wires = scenario.substrate.index, []
    for link in scenario.substrate.links:
        wire = Wire(index[link.u], index[link.v], link.bandwidth, link.delay)
        if impairment := impairments.get(frozenset((link.u, link.v))):
            wire = wire._replace(**impairment.model_dump(exclude={"u", "v"}, exclude_none=True))
            wire = wire._replace(loss=1) if impairment.bandwidth == 0 else wire
        wires.append(wire)
    return wires


def _link_named(name: str, steps: Sequence[Step]) -> tuple[Id, Id, Id]:
    links = {
        f"{step.request}:{u}:{v}": (step.request, u, v)
        for step in steps
        for link in step.links
        for u, v in ((link.u, link.v), (link.v, link.u))
    }
    if name not in links:
        raise InputError(
            f"--pcap takes REQUEST:U:V, and {name!r} is no link of an accepted request."
            + suggestion(name, links)
        )
    return links[name]
