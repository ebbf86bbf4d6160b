"""Kernels compile once, say so, and are kept where only their user can have put them."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import pytest

from testbed.core import jit

CALLEE = """
from testbed.jit import lean_kernel

@lean_kernel
def scaled(value):
    return {factor} * value
"""
CALLER = """
from callee import scaled
from testbed.jit import kernel
from testbed.experiments.warm_up import announcing_compilation

@kernel
def total(value):
    return scaled(value) + scaled(1)

with announcing_compilation(print):
    print(total(2))
"""
ONCE = "Compiling kernels for this machine. That happens once."


def test_compilation_happens_once_beside_no_source_and_again_if_a_callee_changes(tmp_path):
    install = tmp_path / "install"
    install.mkdir()
    (install / "caller.py").write_text(CALLER)
    (install / "callee.py").write_text(CALLEE.format(factor=10))

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-W", "error", install / "caller.py"]
        return subprocess.check_output(command, env=environment, text=True).splitlines()

    assert run() == [ONCE, "30"]
    assert run() == ["30"]
    (install / "callee.py").write_text(CALLEE.format(factor=20))
    assert run() == [ONCE, "60"]
    assert sorted(path.name for path in install.iterdir()) == ["callee.py", "caller.py"]


@pytest.fixture
def cache_home(monkeypatch, tmp_path):
    """The choice of folder, made afresh for an ordinary user with these folders."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(jit, "is_root", lambda: False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    return jit.cache_home.__wrapped__


def test_a_user_keeps_kernels_at_home(cache_home, tmp_path):
    assert cache_home() == tmp_path / "home" / "vne-testbed"


def test_root_ignores_the_home_that_sudo_kept(cache_home, monkeypatch, tmp_path):
    monkeypatch.setattr(jit, "is_root", lambda: True)
    assert cache_home() in (
        Path("/var/cache/vne-testbed"),
        tmp_path / f"vne-testbed-{os.geteuid()}",
    )
    assert not (tmp_path / "home").exists()


def test_without_a_home_a_private_temporary_folder_serves(cache_home, tmp_path):
    (tmp_path / "home").write_text("not a folder")
    spare = tmp_path / f"vne-testbed-{os.geteuid()}"
    assert cache_home() == spare
    spare.chmod(0o777)
    assert cache_home() is None
    spare.rmdir()
    (tmp_path / "elsewhere").mkdir(mode=0o700)
    spare.symlink_to(tmp_path / "elsewhere")
    assert cache_home() is None
