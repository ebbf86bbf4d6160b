"""Mininet's command line, with VMs and switches under the scenario's names."""

import re
import signal
import sys
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any

from mininet.cli import CLI
from mininet.log import setLogLevel

from testbed.emulation.network.fabric import Fabric
from testbed.emulation.network.switch import SWEEP_SECONDS
from testbed.emulation.network.tenant import Tenant
from testbed.emulation.network.vm import VmHost

_HELP = """The network is paused at time {time:g}. `nodes` lists its names, and `exit` goes on.
Try: {example}`dpctl dump-flows`."""


def open_shell(fabric: Fabric, tenants: Sequence[Tenant], at: float) -> None:
    names = _names(fabric, tenants)
    label = {node: name for name, node in names.items()}
    pairs = [[label[t.hosts[end]] for end in link[:2]] for t in tenants for link in t.step.links]
    example = "`{} ping -c 3 {}`, or ".format(*pairs[0]) if pairs else ""
    print(_HELP.format(time=at, example=example), flush=True)
    setLogLevel("output")
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        _Shell(fabric.net, names)
    finally:
        signal.signal(signal.SIGINT, handler)


def _names(fabric: Fabric, tenants: Sequence[Tenant]) -> dict[str, Any]:
    """A VM is ``REQUEST.VM``, and also ``VM`` if that is unambiguous."""

    def word(name: object) -> str:
        return re.sub(r"[^\w.-]", "_", str(name))

    names = {word(n.id): s for n, s in zip(fabric.nodes, fabric.switches, strict=True)}
    vms = [(word(t.step.request), word(vm), host) for t in tenants for vm, host in t.hosts.items()]
    for request, vm, host in vms:
        names[f"{request}.{vm}" if f"{request}.{vm}" not in names else host.name] = host
    uses = Counter(vm for _, vm, _ in vms)
    for _, vm, host in vms:
        if uses[vm] == 1 and not vm[0].isdecimal() and not hasattr(CLI, f"do_{vm}"):
            names.setdefault(vm, host)
    return names


class _Shell(CLI):
    def __init__(self, net: Any, names: dict[str, Any]) -> None:
        self._names = names
        self._last_traffic = time.monotonic()
        super().__init__(net)

    @classmethod
    def initReadline(cls) -> None:
        """Mininet would keep a history file in root's home."""

    def do_nodes(self, _line: str) -> None:
        """List the VMs and switches."""
        for name, node in self._names.items():
            print(f"{name:24} {node.address if isinstance(node, VmHost) else node.name}")

    def do_dpctl(self, line: str) -> None:
        """Run ovs-ofctl on every switch, once its counters hold the last command's packets."""
        time.sleep(max(0.0, self._last_traffic + SWEEP_SECONDS + 0.2 - time.monotonic()))
        super().do_dpctl(line)

    def default(self, line: str) -> None:
        """Run a command on a node. The names of VMs in it stand for their addresses."""
        first, _, rest = line.partition(" ")
        node = self._names.get(first) or self.mn.nameToNode.get(first)
        if node is None or not rest:
            print(f"Start with a command or a name from `nodes`, as in: {first} ip address")
            return
        words = [
            peer.address if isinstance(peer := self._names.get(word), VmHost) else word
            for word in rest.split(" ")
        ]
        node.sendCmd(" ".join(words))
        if self.isatty():
            self.waitForNode(node)
        else:  # Mininet would feed the rest of a script to this one command.
            print(node.waitOutput().replace("\r\n", "\n"), end="")
        self._last_traffic = time.monotonic()

    def onecmd(self, line: str) -> bool:
        try:
            return super().onecmd(line)
        except (
            Exception
        ) as error:  # Mininet's commands raise on a typo, which must not end the run.
            print(f"That failed: {type(error).__name__}: {error}")
            return False

    def postcmd(self, stop: bool, line: str) -> bool:
        sys.stdout.flush()
        return stop
