"""Asks systemd for a cgroup to nest in, where none above the caller has the controllers we need."""

import contextlib
import subprocess
from collections.abc import Iterator
from pathlib import Path

from testbed.core.errors import MachineError
from testbed.emulation.linux.cgroups import Cgroup, hierarchies

_REMEDY = (
    "no cgroup above this process hands down the cpu and memory controllers{}. Enable them with "
    "`echo +cpu +memory | sudo tee /sys/fs/cgroup/cgroup.subtree_control`, or use the Vagrantfile"
)


@contextlib.contextmanager
def delegated_scope(name: str) -> Iterator[Cgroup]:
    """A scope lasts while a process is in it. Ours is a ``cat``, which ends when we do."""
    if not Path("/run/systemd/system").is_dir():
        raise MachineError(_REMEDY.format(""))
    properties = "--property=Delegate=yes --property=CPUWeight=10000"
    command = f"systemd-run --quiet --scope --collect {properties} --unit={name} cat"
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command.split(), stdin=pipe, stdout=pipe, stderr=pipe, bufsize=0, start_new_session=True
    ) as holder:
        assert holder.stdin and holder.stdout and holder.stderr
        with contextlib.suppress(BrokenPipeError):
            holder.stdin.write(b"\n")
        if not holder.stdout.read(1):
            said = holder.stderr.read().decode(errors="replace").strip()
            raise MachineError(_REMEDY.format(f", and systemd gives none ({said})"))
        scope = Cgroup.unified(
            next(group for kind, _, group in hierarchies(holder.pid) if not kind)
        )
        # A group that hands down controllers may hold no process itself.
        scope.child("holder").create().add(holder.pid)
        scope.hand_down()
        yield scope
