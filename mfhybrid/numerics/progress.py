"""How long computations tell a front end where they are."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[str, float], None] | None] = ContextVar("listener", default=None)


def report(task: str, share_done: float) -> None:
    if callback := listener.get():
        callback(task, share_done)
