"""How long computations tell a front end where they are."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial

listener: ContextVar[Callable[[str, float], None] | None] = ContextVar("listener", default=None)


def report(task: str, share_done: float) -> None:
    if callback := listener.get():
        callback(task, share_done)


@contextmanager
def task(name: str) -> Iterator[Callable[[float], None]]:
    """A long task that reports its own share done, and keeps the tasks inside it quiet."""
    outer = listener.get() or (lambda *_: None)
    token = listener.set(None)
    try:
        yield partial(outer, name)
    finally:
        listener.reset(token)
        outer(name, 1.0)
