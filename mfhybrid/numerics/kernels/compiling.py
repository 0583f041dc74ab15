"""Compilation of kernels with Numba, cached on disk."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: full fast-math would let NaN slip through unnoticed.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
}

# Numba's cache watches a kernel's own file, but not those of the functions inlined into it.
_INLINED = (
    "compiled.py",
    "vectors.py",
    "elementary.py",
    "factors.py",
    "sobol.py",
    "heat.py",
    "program.py",
    "tables.py",
    "tails.py",
)
_STAMP = zlib.crc32(b"".join(Path(__file__).with_name(name).read_bytes() for name in _INLINED))


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and keep the machine code on disk."""
    function.__qualname__ += f"_{_STAMP:08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written to, so each process compiles for itself
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a scalar function into the kernels that call it, so that their loops vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def summing(function: Function) -> Function:
    """Compile a helper of a kernel whose sums may be reordered, so that they vectorise."""
    return cast(Function, numba.njit(**_OPTIONS | {"fastmath": {"contract", "reassoc"}})(function))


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
