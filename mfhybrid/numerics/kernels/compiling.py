"""Compilation of kernels with Numba, cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from mfhybrid.numerics.kernels.stamps import source_stamp

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: full fast-math would let NaN slip through unnoticed.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
}


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and keep the machine code on disk.

    Numba's cache watches only a kernel's own file. So its name there also holds a stamp of all
    the source that it could call or read.
    """
    function.__qualname__ += f"_{source_stamp(function.__module__):08x}"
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
