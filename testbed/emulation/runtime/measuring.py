"""The pass that measures. Scenario time is skipped: each event follows the last at once."""

import heapq
import time
from collections.abc import Callable
from dataclasses import replace

from testbed.emulation.measure.cpu_check import check_cpu
from testbed.emulation.measure.crowd_check import CrowdCheck
from testbed.emulation.measure.failure_check import FailureCheck
from testbed.emulation.measure.link_check import check_links, overdrive
from testbed.emulation.measure.outages import watching_moves
from testbed.emulation.measure.rows import LinkRows
from testbed.emulation.measure.session import Session
from testbed.emulation.planning import checkpoints
from testbed.emulation.planning.incidents import Incident, timeline
from testbed.emulation.planning.plan import Step
from testbed.emulation.planning.sources import sources_at
from testbed.emulation.records import PASS, Facts, Message
from testbed.emulation.runtime.stage import Stage


class MeasuringPass:
    def __init__(self, stage: Stage) -> None:
        self._stage, self._site, self._plan = stage, stage.site, stage.plan
        self._unlimited = stage.site.pacing
        self._largest_dilation = stage.plan.settings.dilation or 1.0

    def run(self) -> None:
        stage, plan, steps = self._stage, self._plan, self._stage.passes.measured
        stage.pace(self._unlimited, steps)
        events = ((event.time, event) for event in timeline(steps, plan.downtimes))
        stops = ((at, None) for at in plan.checkpoints)
        # A checkpoint comes after the events of its own time.
        for at, event in heapq.merge(events, stops, key=lambda each: each[0]):
            if isinstance(event, Incident):
                self._incident(event)
            elif event:
                with (
                    stage.advancing("step"),
                    watching_moves(self._site, stage.tenant(event), event),
                ):
                    stage.apply(event)
            else:
                with stage.advancing("checkpoint") as show_progress:
                    self._checkpoint(at, show_progress)
                if at == plan.settings.shell_at and not stage.passes.commanded:
                    stage.pace_for_users(checkpoints.live_at(steps, at))
                    stage.open_shell(at)
                stage.pace(self._unlimited, self._live())

    def _incident(self, incident: Incident) -> None:
        stage = self._stage
        recovery = stage.face(incident)
        if not incident.steps:
            recovery.strike()
            return

        def settle() -> None:
            for step in incident.steps:
                with stage.advancing("step"):
                    stage.apply(step)

        # Dilation would not slow the switches, and so would make their reaction look quicker.
        steps = [*self._live(), *incident.steps]
        stage.pace(replace(self._unlimited, dilation=1.0), steps)
        dropped = [stage.tenant(step) for step in incident.steps if not step.vms]
        with stage.awake.kept():
            FailureCheck(recovery, incident.time).measure(dropped, settle)
        stage.pace(self._unlimited, steps)

    def _checkpoint(self, at: float, show_progress: Callable[[], None]) -> None:
        stage, site, report = self._stage, self._site, self._stage.report
        tenants = list(stage.tenants.values())
        if at == self._plan.checkpoints[0]:
            report(Facts({"first_checkpoint_seconds": round(time.monotonic() - stage.started, 2)}))
        session = Session(site, stage.chain, stage.awake, tenants, at, show_progress)
        with stage.awake.kept():
            results = self._check_links(session)
        links = [rows.measurement for rows in results]
        for measurement, distribution in results:
            report(measurement)
            for row in distribution:
                report(row)
            self._largest_dilation = max(self._largest_dilation, measurement.dilation)
        if not stage.has_paced_for_users:
            report(Facts({"dilation": self._largest_dilation}))
        show_progress()
        vms = list(check_cpu(site, tenants, at))
        for vm in vms:
            report(vm)
        if self._plan.settings.check_meters:
            stage.pace_for_users([tenants[0].step])
            report(Facts({"metered_share": overdrive(site, tenants[0])}))
        site.fabric.daemons.check()
        passed = [f"{sum(r.verdict == PASS for r in rows)} of {len(rows)}" for rows in (links, vms)]
        kind = "paths" if any(link.share for _, link in session.live) else "links"
        report(Message(f"Time {at:g}: {passed[0]} {kind} and {passed[1]} VMs pass."))

    def _check_links(self, session: Session) -> list[LinkRows]:
        plan, checks = self._plan, self._stage.link_checks
        sources = sources_at(plan, session.at, self._live())
        crowds = CrowdCheck(session, sources, plan.settings, checks)
        if plan.sends_own_traffic:
            return crowds.measure()
        results = check_links(session, plan.settings, checks)
        if any(use.time == session.at for use in plan.uses):
            for number, (offered, goodput) in crowds.deliveries().items():
                results[number] = results[number].with_real_use(offered, goodput)
        return results

    def _live(self) -> list[Step]:
        return [tenant.step for tenant in self._stage.tenants.values()]
