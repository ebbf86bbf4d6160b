"""The run folder of a Python program, which under sudo stays root and so must not write there."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from testbed.privileges import User, acting_as, sudo_user
from testbed.results import folder as files
from testbed.results import handover
from testbed.results.run_folder import RUNS, run_folder
from testbed.trusted_paths import is_roots_alone


class Folders(NamedTuple):
    working: Path
    final: Path


@contextlib.contextmanager
def delivered_run(path: Path | None, name: str, replace: bool) -> Iterator[Folders]:
    """Under sudo a run is written in private, and copied with the caller's rights when it ends."""
    user = sudo_user()
    with contextlib.ExitStack() as stack:
        if user and not (path and is_roots_alone(path)):
            yield stack.enter_context(_staged(path, name, replace, user))
            return
        folder = stack.enter_context(run_folder(path, name, replace))
        if user:
            stack.callback(handover.give_run, folder, user)
        yield Folders(folder, folder)


@contextlib.contextmanager
def _staged(path: Path | None, name: str, replace: bool, user: User) -> Iterator[Folders]:
    with contextlib.ExitStack() as stack:
        provided = handover.provide(path or RUNS, user, is_shared=path is None)
        if provided != path:
            stack.callback(handover.release, provided)
        private = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="vne-testbed-")))
        # Letting go of a folder removes files, so that too is done as the caller.
        as_caller = stack.enter_context(contextlib.ExitStack())
        with acting_as(user):
            folder = stack.enter_context(run_folder(path and provided, name, replace))
        try:
            yield Folders(private, path or folder)
        finally:
            try:
                _copy(private, folder, user)
            finally:
                as_caller.enter_context(acting_as(user))


def _copy(source: Path, target: Path, user: User) -> None:
    for path in filter(Path.is_file, source.rglob("*")):
        copy = target / path.relative_to(source)
        with path.open("rb") as content, acting_as(user), files.created(copy) as file:
            shutil.copyfileobj(content, file)
