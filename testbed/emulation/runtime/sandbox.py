"""Has the supervisor carry out a plan, and makes sure that nothing outlives it."""

import contextlib
import os
import pickle
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from typing import IO

from testbed.core.errors import MachineError
from testbed.emulation.planning.plan import EmulationPlan
from testbed.emulation.records import Ended, Record, ShellOpen
from testbed.emulation.runtime import codec, keeper
from testbed.emulation.runtime.launch import Launch


def emulate(plan: EmulationPlan, receive: Callable[[Record], None]) -> None:
    """Carry out a plan, passing on each record as it comes. Raises ``MachineError``."""
    ours, theirs = socket.socketpair()
    with ours, theirs:
        has_shell = plan.settings.shell_at is not None
        launch = keeper.launch(theirs.fileno()) or Launch(theirs.fileno(), has_shell, os.getpid())
        try:
            theirs.close()
            with contextlib.suppress(ConnectionError):
                ours.sendall(f"{codec.encode(plan)}\n".encode())
            ended = _listen(ours.makefile("rb"), receive)
        finally:
            with _interrupts_ignored():
                last_words = launch.stop()
    if ended is None:
        raise MachineError(_sudden_death(last_words))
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
