"""The threads of other processes: running them promptly, and seeing how long they had to wait."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from testbed.emulation.linux import system


@contextlib.contextmanager
def in_real_time(pids: Iterable[int], priority: int) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for thread in (thread for pid in pids for thread in _threads(pid)):
            with contextlib.suppress(ProcessLookupError):
                if os.sched_getscheduler(thread) == os.SCHED_OTHER:
                    stack.enter_context(system.realtime_priority(priority, thread))
        yield


def helpers_waiting_seconds(pid: int) -> float:
    """How long all but a process's first thread have waited for a core, if the kernel counts it."""
    total = 0
    for thread in _threads(pid):
        with contextlib.suppress(OSError):
            if thread != pid:
                total += int(Path(f"/proc/{pid}/task/{thread}/schedstat").read_text().split()[1])
    return total / 1e9


def _threads(pid: int) -> list[int]:
    return [int(task.name) for task in Path(f"/proc/{pid}/task").iterdir()]
