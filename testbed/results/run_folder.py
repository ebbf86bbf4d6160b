"""Takes a folder for a run. What it held is kept until the new run is known to be sound."""

import contextlib
import itertools
import os
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from testbed.core.errors import InputError
from testbed.results import folder as files
from testbed.results.handover import shown

RUNS = Path("runs")
_REPLACED = ".replaced"


def new_folder(name: str) -> Path:
    """An empty folder under ``runs``."""
    base = RUNS / f"{name}-{time.strftime('%Y%m%d-%H%M%S')}"
    with explained(base):
        RUNS.mkdir(exist_ok=True)
        for attempt in itertools.count(1):
            path = base.with_name(f"{base.name}-{attempt}") if attempt > 1 else base
            with contextlib.suppress(FileExistsError):
                path.mkdir()
                break
    return path


@contextlib.contextmanager
def run_folder(path: Path | None, name: str, replace: bool) -> Iterator[Path]:
    """The folder asked for, or a new one, with no run in it.

    A replaced run is put back if the new one is bad input, or stops before its scenario is stored.
    """
    path = path or new_folder(name)
    with contextlib.ExitStack() as stack:
        with explained(path):
            path.mkdir(parents=True, exist_ok=True)
            if sys.platform != "win32":  # It cannot open a folder.
                descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, descriptor)
                busy = f"another run is still writing to {shown(path)}. Choose another --out"
                _lock(descriptor, busy)
            if any(path.iterdir()):
                _require_replaceable(path, replace)
                stack.enter_context(_set_aside(path))
            (path / files.SUMMARY).touch(exist_ok=False)
        yield path


def claim(folder: Path, marker: str, what: str) -> BinaryIO:
    """Open and lock the file that marks a folder as that of a sweep, or of a benchmark.

    These replace files in their folder, so they take only an empty one or their own.
    """
    if folder.exists() and any(folder.iterdir()) and not (folder / marker).exists():
        raise InputError(f"{folder} is not empty, and holds no {what}. Choose another --out")
    folder.mkdir(parents=True, exist_ok=True)
    file = (folder / marker).open("a+b")
    try:
        _lock(file.fileno(), f"another {what} is running in {folder}")
    except InputError:
        file.close()
        raise
    return file


def _lock(descriptor: int, complaint: str) -> None:
    """Hold an open file for this process alone. The kernel lets go however the process ends."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(complaint) from None
        except OSError:
            pass  # Some cluster file systems have no locks.


def _require_replaceable(path: Path, replace: bool) -> None:
    name = shown(path)
    if not (path / files.SUMMARY).exists():
        raise InputError(f"{name} is not empty, and is not a run folder. Choose another --out")
    if not replace:
        raise InputError(f"{name} already holds a run. Choose another --out, or add --force")


@contextlib.contextmanager
def _set_aside(path: Path) -> Iterator[None]:
    aside = path / _REPLACED
    _remove(aside)  # A killed run leaves it.
    aside.mkdir()
    try:
        _move_run(path, aside)
    except BaseException:
        _move_run(aside, path)
        raise
    is_bad_input = False
    try:
        yield
    except InputError:
        is_bad_input = True
        raise
    finally:
        if is_bad_input or not (path / files.SCENARIO).exists():
            for name in files.CONTENTS:
                _remove(path / name)
            _move_run(aside, path)
        _remove(aside)


def _move_run(source: Path, target: Path) -> None:
    for name in files.CONTENTS:
        if os.path.lexists(source / name):
            (source / name).rename(target / name)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        where = shown(Path(error.filename or path))
        raise InputError(f"cannot make a run folder at {where}: {error.strerror}") from None
