"""The commands that VMs run, and the clock that waits for them."""

import contextlib
import itertools
import os
import pwd
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from testbed.emulation.network.names import file_name
from testbed.emulation.network.vm import VmHost
from testbed.emulation.planning.plan import Id, Vm
from testbed.privileges import User

# The command waits for a line, which comes once the process is in the VM's cgroup.
_GATE = 'read -r _ && exec /bin/sh -c "$0" </dev/null'
_GRACE_SECONDS = 1.0
_TICK_SECONDS = 0.02
_TICKS_PER_CHECK = 25
"""A check asks after every daemon, and there are two for each switch."""


class _Running(NamedTuple):
    process: subprocess.Popen
    holds_clock_until: float


class Commands:
    def __init__(self, log_folder: Path | None, user: User | None, patience: float) -> None:
        self._log_folder, self._user, self._patience = log_folder, user, patience
        self._running: dict[VmHost, _Running] = {}
        self._paused_seconds = 0.0
        self.failures: list[str] = []
        self._names: dict[VmHost, str] = {}

    def start(self, request: Id, vm: Vm, host: VmHost, dilation: float) -> None:
        assert vm.command and host.cgroup and self._log_folder
        log = self._log_folder / file_name(request) / f"{file_name(vm.id)}.log"
        log.parent.mkdir(parents=True, exist_ok=True)
        environment = {name: value for name, value in os.environ.items() if "OVS_" not in name}
        environment |= self._identity() | {
            "TESTBED_REQUEST": str(request),
            "TESTBED_VM": str(vm.id),
            "TESTBED_ADDRESS": host.address,
            "TESTBED_DILATION": f"{dilation:g}",
        }
        with log.open("ab") as output:
            process = host.popen(
                [*self._as_user(), "/bin/sh", "-c", _GATE, vm.command],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=environment,
            )
        for path in (log, log.parent, log.parent.parent) if self._user else ():
            with contextlib.suppress(OSError):
                os.chown(path, *self._user or (0, 0))
        host.cgroup.add(process.pid)
        with contextlib.suppress(BrokenPipeError), process.stdin as gate:
            gate.write(b"\n")
        self._running[host] = _Running(process, self.clock() + self._patience)
        self._names[host] = f"VM {vm.id!r} of request {request!r}"

    def clock(self) -> float:
        """Real seconds, less those for which commands were paused."""
        return time.monotonic() - self._paused_seconds

    def hold_clock(self, until: float) -> bool:
        now = self.clock()
        running = self._running.values()
        return any(process.poll() is None and now < min(until, limit) for process, limit in running)

    def wait(self, until: float, check: Callable[[], None]) -> None:
        """Let the clock run to a reading, or until no command holds it any more."""
        ticks = itertools.count()
        while self.hold_clock(until):
            if next(ticks) % _TICKS_PER_CHECK == 0:
                check()
            time.sleep(_TICK_SECONDS)

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Hold every command still, so that probes have the VMs' reservations to themselves."""
        started = time.monotonic()
        for _ in range(2):  # The second round catches a process that the first saw being forked.
            self._signal_all(signal.SIGSTOP)
        try:
            yield
        finally:
            self._signal_all(signal.SIGCONT)
            self._paused_seconds += time.monotonic() - started

    def stop(self, host: VmHost) -> None:
        """Interrupt a VM's command, so that it can print its summary before the VM goes."""
        if host not in self._running:
            return
        process, name = self._running.pop(host).process, self._names.pop(host)
        if status := process.poll():
            self.failures.append(f"the command of {name} ended with status {status}")
        elif status is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGINT)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE_SECONDS)

    def stop_all(self) -> None:
        for host in list(self._running):
            self.stop(host)

    def _signal_all(self, number: int) -> None:
        for host in self._running:
            for pid in host.cgroup.pids() - {host.pid} if host.cgroup else ():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, number)

    def _as_user(self) -> list[str]:
        if not self._user:
            return []
        groups = "--init-groups" if self._identity() else "--clear-groups"
        return ["setpriv", f"--reuid={self._user.uid}", f"--regid={self._user.gid}", groups]

    def _identity(self) -> dict[str, str]:
        try:
            account = pwd.getpwuid(self._user.uid if self._user else os.getuid())
        except KeyError:
            return {}
        return {"HOME": account.pw_dir, "USER": account.pw_name, "LOGNAME": account.pw_name}
