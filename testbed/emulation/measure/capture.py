"""Captures one virtual link's packets, as its first VM sees them."""

import signal
import subprocess
from pathlib import Path

from testbed.core.errors import MachineError
from testbed.emulation.linux import system
from testbed.emulation.network.tenant import Tenant
from testbed.emulation.planning.plan import Id

_SNAPSHOT_BYTES = 1514
_MOST_PACKETS = 200_000


class Capture:
    """It runs from when both VMs exist until one of them goes."""

    def __init__(self, link: tuple[Id, Id, Id], file: Path) -> None:
        self._request, self._u, self._v = link
        self._file = file
        self._process: subprocess.Popen | None = None

    def follow(self, tenant: Tenant) -> None:
        if tenant.step.request != self._request:
            return
        if not {self._u, self._v} <= set(tenant.hosts):
            self.stop()
        elif self._process is None:
            self._start(tenant.hosts[self._u].pid, tenant.hosts[self._v].address)

    def stop(self) -> None:
        if self._process and self._process.poll() is None:
            self._process.send_signal(signal.SIGINT)
            self._process.communicate()

    def _start(self, pid: int, peer: str) -> None:
        # Any interface, because a VM that migrates gets a new one.
        command = f"tcpdump -i any -n -U --immediate-mode -Z root -s {_SNAPSHOT_BYTES} -w -".split()
        with self._file.open("wb") as output, system.network_of(pid):
            process = self._process = subprocess.Popen(
                [*command, "-c", str(_MOST_PACKETS), "host", peer],
                stdout=output,
                stderr=subprocess.PIPE,
                text=True,
                start_new_session=True,
            )
        said = []
        for line in process.stderr or ():
            if "listening on" in line:
                return
            said.append(line.strip())
        raise MachineError(f"tcpdump did not start: {' '.join(said)}")
