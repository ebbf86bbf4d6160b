"""Runs the supervisor in namespaces of its own, and makes sure that nothing outlives it."""

import contextlib
import os
import pickle
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from testbed.core.errors import MachineError
from testbed.emulation.linux.leftovers import lift_cpu_limits, run_cgroup
from testbed.emulation.linux.system import PRIVATE
from testbed.emulation.planning.plan import EmulationPlan
from testbed.emulation.records import Ended, Record, ShellOpen

# If this process is killed, the first link kills unshare, the second kills the supervisor, and the
# kernel kills the rest of a PID namespace along with its first process.
_LAUNCHER = (
    *("setpriv", "--pdeathsig", "KILL"),
    *("unshare", "--fork", "--kill-child", "--pid", "--mount-proc", "--mount", "--net", "--ipc"),
    *(sys.executable, "-c"),
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from testbed.emulation.runtime.supervisor import main; main(int(sys.argv[1]))",
)


def emulate(plan: EmulationPlan, receive: Callable[[Record], None]) -> None:
    """Carry out a plan, passing on each record as it comes. Raises ``MachineError``."""
    PRIVATE.mkdir(exist_ok=True)
    ours, theirs = socket.socketpair()
    with ours, theirs, run_cgroup() as cgroup, tempfile.TemporaryFile() as errors:
        has_shell = plan.settings.shell_at is not None
        launcher = subprocess.Popen(
            [*_LAUNCHER, str(theirs.fileno()), *filter(None, sys.path)],
            pass_fds=[theirs.fileno()],
            stdin=None if has_shell else subprocess.DEVNULL,
            stderr=None if has_shell else errors,
            start_new_session=not has_shell,
        )
        try:
            theirs.close()
            with contextlib.suppress(ConnectionError):
                ours.sendall(pickle.dumps((plan, cgroup)))
            ended = _listen(ours.makefile("rb"), receive)
        finally:
            with _interrupts_ignored():
                lift_cpu_limits(cgroup.folders["cpu"])
                _stop(launcher)
        if ended is None:
            errors.seek(0)
            raise MachineError(_sudden_death(errors.read().decode(errors="replace").strip()))
        if ended.failure:
            raise MachineError(ended.failure)


def _listen(records: IO[bytes], receive: Callable[[Record], None]) -> Ended | None:
    with records, contextlib.ExitStack() as shell:
        while True:
            try:
                record = pickle.load(records)
            except (EOFError, ConnectionError, pickle.UnpicklingError):
                return None
            if isinstance(record, Ended):
                return record
            if not isinstance(record, ShellOpen):
                receive(record)
            elif record.is_open:
                shell.enter_context(_interrupts_ignored())
            else:
                shell.close()


def _stop(launcher: subprocess.Popen) -> None:
    """Kill the supervisor rather than unshare, which then returns only once all is gone."""
    children = []
    with contextlib.suppress(OSError):
        children = Path(f"/proc/{launcher.pid}/task/{launcher.pid}/children").read_text().split()
    with contextlib.suppress(ProcessLookupError):
        os.kill(int(children[0]) if children else launcher.pid, signal.SIGKILL)
    launcher.wait()


@contextlib.contextmanager
def _interrupts_ignored() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _sudden_death(last_words: str) -> str:
    if "not permitted" in last_words or "Permission denied" in last_words:
        return (
            f"cannot make namespaces ({last_words}). Emulation needs CAP_SYS_ADMIN and "
            "CAP_NET_ADMIN: use sudo in a VM, or a privileged container"
        )
    return f"the emulator's supervisor died{': ' if last_words else ''}{last_words[-2000:]}"
