"""Builds the network, applies each step in turn, and measures at the checkpoints."""

import heapq
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from testbed.emulation.linux import system
from testbed.emulation.linux.cgroups import Cgroup
from testbed.emulation.linux.daemons import Daemons
from testbed.emulation.linux.wakefulness import Wakefulness
from testbed.emulation.measure import reference
from testbed.emulation.measure.capture import Capture
from testbed.emulation.measure.cpu_check import check_cpu
from testbed.emulation.measure.link_check import LinkCheck, overdrive
from testbed.emulation.network.fabric import Fabric
from testbed.emulation.network.quotas import Quotas, fitting_scale
from testbed.emulation.network.tenant import Site, Tenant
from testbed.emulation.planning.checkpoints import live_at
from testbed.emulation.planning.pacing import Overhead, Pacing, least_dilation
from testbed.emulation.planning.plan import EmulationPlan, Id, Step
from testbed.emulation.records import PASS, Facts, Message, Record, ShellOpen
from testbed.emulation.runtime.commands import Commands
from testbed.emulation.runtime.shell import open_shell


class Replay:
    """Scenario time passes in real seconds while a VM's command runs, and is skipped otherwise."""

    def __init__(
        self,
        plan: EmulationPlan,
        cgroup: Cgroup,
        daemons: Daemons,
        report: Callable[[Record], None],
    ) -> None:
        self._plan, self._report, self._started = plan, report, time.monotonic()
        settings = plan.settings
        nodes, wires = reference.extended(plan.nodes, plan.wires)
        scale = settings.cpu_scale or fitting_scale(plan.steps, cgroup.usable_cores())
        quotas = Quotas(cgroup, nodes, scale)
        degrees = Counter(end for wire in plan.wires for end in wire[:2])
        leaves = frozenset(node for node, degree in degrees.items() if degree == 1)
        self._site = Site(
            Fabric(nodes, wires, settings, daemons),
            plan.wires,
            quotas,
            Commands(settings.command_wait, report),
            Pacing(Overhead(), 1, quotas.cores, leaves),
            report,
        )
        self._awake = Wakefulness(quotas.cores, self._site.fabric.switches[0].is_realtime)
        with self._awake.kept():
            self._reference = reference.Reference(self._site)
        self._fit_to_machine()
        self._report_mechanisms(cgroup)
        self._tenants: dict[Id, Tenant] = {}
        self._capture = None
        if settings.capture:
            self._capture = Capture(settings.capture, report)

    def run(self) -> None:
        plan, commands = self._plan, self._site.commands
        # A checkpoint's state lasts until the next step, so commands get that long to finish first.
        agenda = heapq.merge(
            ((step.time, step) for step in plan.steps),
            ((at, None) for at in plan.checkpoints),
            key=lambda entry: entry[0],
        )
        now, due = 0.0, list[float]()
        for at, step in [*agenda, (math.inf, Step(math.inf, ""))]:
            if step is None:
                due.append(at)
                continue
            until = commands.clock() + (at - now) * self._site.pacing.dilation
            if commands.hold_clock(until):
                with self._awake.kept():
                    commands.wait(until, self._site.fabric.daemons.check)
            while due:
                self._checkpoint(due.pop(0))
            now = at
            if at < math.inf:
                self._apply(step)
        commands.stop_all()
        if self._capture:
            self._capture.stop()

    def _fit_to_machine(self) -> None:
        site, plan = self._site, self._plan
        pacing = replace(site.pacing, overhead=self._reference.overhead)
        loads = [
            [link for step in live_at(plan.steps, at) for link in step.links]
            for at in plan.checkpoints
        ]
        dilation = plan.settings.dilation or least_dilation(pacing, loads)
        site.pace(replace(pacing, dilation=dilation))

    def _report_mechanisms(self, cgroup: Cgroup) -> None:
        site = self._site
        facts = {
            "datapath": site.fabric.datapath,
            "link_delay": site.fabric.wiring.name,
            "cgroup_version": cgroup.version,
            "controller": self._plan.settings.controller,
            "open_vswitch": system.run("ovs-vswitchd", "--version").split("\n")[0].split()[-1],
            "realtime": site.fabric.switches[0].is_realtime,
            "cpu_scale": site.quotas.scale,
            "cores": site.quotas.cores,
            "start_seconds": round(time.monotonic() - self._started, 2),
        }
        self._report(Facts(facts))

    def _apply(self, step: Step) -> None:
        self._site.fabric.daemons.check()
        if step.request not in self._tenants:
            self._tenants[step.request] = Tenant(self._site, step.request)
        tenant = self._tenants[step.request]
        new = tenant.become(step)
        if self._capture:
            self._capture.follow(tenant)
        for vm in filter(lambda vm: vm.command, new):
            dilation = self._site.pacing.dilation
            self._site.commands.start(step.request, vm, tenant.hosts[vm.id], dilation)
        if not step.vms:
            del self._tenants[step.request]

    def _checkpoint(self, at: float) -> None:
        site, settings, tenants = self._site, self._plan.settings, list(self._tenants.values())
        if at == self._plan.checkpoints[0]:
            seconds = round(time.monotonic() - self._started, 2)
            self._report(Facts({"first_checkpoint_seconds": seconds}))
        with site.commands.paused():
            check = LinkCheck(site, self._reference, self._awake, tenants, at)
            links = check.measure(settings.duration)
            for link in links:
                self._report(link)
            vms = list(check_cpu(site, tenants, at))
            for vm in vms:
                self._report(vm)
            if settings.check_meters:
                self._report(Facts({"metered_share": overdrive(site, tenants[0])}))
        site.fabric.daemons.check()
        passed = [f"{sum(r.verdict == PASS for r in rows)} of {len(rows)}" for rows in (links, vms)]
        self._report(Message("Time {:g}: {} links and {} VMs pass.".format(at, *passed)))
        if at == settings.shell_at:
            self._report(ShellOpen(True))
            time.sleep(0.2)  # The parent prints the line above.
            open_shell(site.fabric, tenants, at)
            self._report(ShellOpen(False))
