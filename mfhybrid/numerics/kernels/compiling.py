"""Compilation of kernels with Numba, cached on disk."""

import contextlib
import pickle
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

from mfhybrid.numerics.kernels.stamps import source_stamp

_CHECKSUM = 4  # bytes
Function = TypeVar("Function", bound=Callable[..., Any])


class _Compiler(Compiler):
    """Has LLVM interleave two turns of each vector loop, which it would not do for a long one.

    The chains of products in an exponential then overlap. The option is LLVM's own and global, so it
    holds only while a kernel compiles, under Numba's lock.
    """

    depth = 0

    def compile_extra(self, func: Any) -> Any:
        _Compiler.depth += 1
        binding.set_option("mfhybrid", "-force-vector-interleave=2")
        try:
            return super().compile_extra(func)
        finally:
            _Compiler.depth -= 1
            if not _Compiler.depth:
                binding.set_option("mfhybrid", "-force-vector-interleave=0")


class _CacheFile(IndexDataCacheFile):
    """A file that was cut short or garbled counts as missing, and is written again.

    Machine code is kept with its checksum, since LLVM would abort the process on a damaged piece.
    """

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # unpickling raises whatever the damaged bytes lead to
            return {}

    def _save_data(self, name: str, data: Any) -> None:
        dumped = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(zlib.crc32(dumped).to_bytes(_CHECKSUM) + dumped)

    def _load_data(self, name: str) -> Any:
        kept = Path(self._data_path(name)).read_bytes()
        checksum, dumped = int.from_bytes(kept[:_CHECKSUM]), kept[_CHECKSUM:]
        return pickle.loads(dumped) if dumped and zlib.crc32(dumped) == checksum else None


class _Cache(FunctionCache):
    """Loads machine code without first importing all that Numba would need to compile it."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CacheFile

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with contextlib.suppress(OSError):
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk only means that the next run compiles too
            super().save_overload(sig, data)


# Fused multiply-add only: full fast-math would let NaN slip through unnoticed.
_OPTIONS: dict[str, Any] = {
    "pipeline_class": _Compiler,
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
}
_HELPER = _OPTIONS | {"no_cpython_wrapper": True}  # only kernels may call one


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and keep the machine code on disk.

    Numba's cache watches only a kernel's own file. So its name there also holds a stamp of all
    the source that it could call or read.
    """
    function.__qualname__ += f"_{source_stamp(function.__module__):08x}"
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    # If no folder can be written to, each process compiles for itself.
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Compile a scalar function into the kernels that call it, so that their loops vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_HELPER)(function))


def spliced(function: Function) -> Function:
    """Put a long helper's code into the one kernel that calls it, so that it is not compiled twice."""
    return cast(Function, numba.njit(inline="always", **_HELPER)(function))


def summing(function: Function) -> Function:
    """Compile a helper of a kernel whose sums may be reordered, so that they vectorise."""
    return cast(Function, numba.njit(**_HELPER | {"fastmath": {"contract", "reassoc"}})(function))


def on_first_compile(callback: Callable[[], None]) -> None:
    """Call `callback` once, when a kernel is first found missing from the cache."""
    pending = [callback]

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            while pending:
                pending.pop()()

        def on_end(self, _: event.Event) -> None:
            return

    event.register("numba:compile", Listener())
