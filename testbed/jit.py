"""Decorators for numba kernels, with a disk cache that is safe across upgrades and under sudo."""

import contextlib
import functools
import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import types
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral

from testbed.privileges import is_root
from testbed.version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

_NAME = "vne-testbed"


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return cast(Function, _Kernel(function, allocates=True))


def lean_kernel(function: Function) -> Function:
    """Compile a function that neither allocates nor returns arrays, nor calls one that does.

    It skips reference counting, which otherwise costs more than a short path search.
    """
    return cast(Function, _Kernel(function, allocates=False))


def inline_kernel(function: Function) -> Function:
    """A lean kernel that is copied into its callers, since a call passes every array's header."""
    return cast(Function, _Kernel(function, allocates=False, inline=True))


def spliced_kernel(function: Function) -> Function:
    """A large ``kernel`` with one caller, which compiles sooner as a part of that caller."""
    return cast(Function, _Kernel(function, allocates=True, splice=True))


class _Cached(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], variant: str, **options: object) -> None:
        common = {"nopython": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
        super().__init__(function, {}, common | options)
        if home := cache_home():
            users_choice = numba.config.CACHE_DIR
            numba.config.CACHE_DIR = str(home / _fingerprint(function.__module__) / variant)
            try:
                self.enable_caching()
            finally:
                numba.config.CACHE_DIR = users_choice


class _Kernel(_Cached):
    """A kernel as Python calls it. Other kernels are given its ``_Callee`` instead."""

    def __init__(
        self,
        function: Callable[..., Any],
        allocates: bool,
        inline: bool = False,
        splice: bool = False,
    ) -> None:
        options = {"_nrt": allocates, "forceinline": inline, "no_cpython_wrapper": True}
        self._callee = functools.cache(lambda: _Callee(function, "callee", **options))
        super().__init__(function, "entry", _nrt=allocates, inline="always" if splice else "never")

    @property
    def _numba_type_(self) -> types.Dispatcher:
        return types.Dispatcher(self._callee())


class _Callee(_Cached):
    """A kernel without the code that unpacks Python objects, which is slow to compile."""

    def get_call_template(self, args: tuple, kws: dict) -> Any:
        """Compile once for all integers, where numba would compile again for each constant."""
        return super().get_call_template(tuple(map(unliteral, args)), kws)


@functools.cache
def cache_home() -> Path | None:
    """The first folder that can keep compiled kernels. Without one, every process compiles."""
    for folder in _cache_homes():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _cache_homes() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    # Cached kernels are code, so root never loads them from the home that sudo may have kept.
    if is_root():
        yield Path("/var/cache") / _NAME
    else:
        with contextlib.suppress(RuntimeError):
            yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / _NAME
    if hasattr(os, "geteuid"):
        with contextlib.suppress(OSError):
            spare = Path(tempfile.gettempdir()) / f"{_NAME}-{os.geteuid()}"
            spare.mkdir(mode=0o700, exist_ok=True)
            found = spare.lstat()
            if found.st_uid == os.geteuid() and found.st_mode == stat.S_IFDIR | 0o700:
                yield spare


@functools.cache
def _fingerprint(module_name: str) -> str:
    """Hash a module and those it takes kernels from. Numba alone would miss a changed callee."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(__version__.encode())
    for file in (__file__, module.__file__):
        digest.update(Path(file or "").read_bytes())
    for name in sorted(_kernel_sources(module) - {module_name}):
        digest.update(_fingerprint(name).encode())
    return digest.hexdigest()[:16]


def _kernel_sources(module: ModuleType) -> set[str]:
    return {
        value.__module__
        for value in vars(module).values()
        if isinstance(value, _Kernel) or (isinstance(value, type) and hasattr(value, "_fields"))
    }
