"""Writes what VMs print, and the capture, into the run folder."""

import os
from pathlib import Path

from testbed.emulation.network.names import file_name
from testbed.emulation.records import Captured, Output
from testbed.results import folder as files


class Outputs:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._begun: set[Path] = set()

    def append(self, record: Output | Captured) -> None:
        path = self._folder / files.CAPTURE
        if isinstance(record, Output):
            logs = self._folder / files.VM_LOGS / file_name(record.request)
            path = logs / f"{file_name(record.vm)}.log"
        is_intact = path in self._begun and path.is_file() and not path.is_symlink()
        with open(path, "ab", opener=_unfollowed) if is_intact else files.created(path) as file:
            file.write(record.data)
        self._begun.add(path)


def _unfollowed(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_NOFOLLOW, 0o666)
