"""Keeps a virtual machine's cores from halting while packets are timed.

A halted virtual core wakes only when its hypervisor next runs it, which on a busy host adds
milliseconds to every hop. A loop that yields to any other work avoids the halt.
"""

import contextlib
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

from testbed.emulation.linux import system

_MOST_CORES = 8
# Linux may share a core among sessions before it looks at a process's policy. So each loop has a
# session of its own, of the least weight, or it would take half a core from any other session.
_LOOP = ["sh", "-c", "{ echo 19 >/proc/self/autogroup; } 2>/dev/null; while :; do :; done"]


class AwakeCores:
    """It does nothing on bare metal, under a CPU quota, or without real-time forwarding."""

    def __init__(self, usable_cores: float, is_realtime: bool) -> None:
        cores = sorted(os.sched_getaffinity(0))
        is_virtual = " hypervisor" in Path("/proc/cpuinfo").read_text()
        helps = is_virtual and is_realtime and usable_cores == len(cores) <= _MOST_CORES
        self._cores = cores if helps else []
        self.pids: list[int] = []

    @contextlib.contextmanager
    def kept(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            stack.callback(self.pids.clear)
            for core in self._cores:
                loop = stack.enter_context(subprocess.Popen(_LOOP, start_new_session=True))
                stack.callback(_end, loop)
                os.sched_setscheduler(loop.pid, os.SCHED_IDLE, os.sched_param(0))
                os.sched_setaffinity(loop.pid, {core})
                self.pids.append(loop.pid)
            yield


def _end(loop: subprocess.Popen) -> None:
    """Even exiting takes a turn on a core, and on a busy one an idle loop waits a second for it."""
    loop.kill()
    if loop.returncode is None:
        system.set_realtime_priority(loop.pid, 1)
