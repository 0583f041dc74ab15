"""Keeping results between models that share part of their inputs: bumped markets, a book's trades."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Found = TypeVar("Found")
Store = dict[Hashable, Any]

_MOST_KEPT = 256
_store: ContextVar[Store | None] = ContextVar("store", default=None)


@contextmanager
def reusing(store: Store) -> Iterator[None]:
    token = _store.set(store)
    try:
        yield
    finally:
        _store.reset(token)


def reused(key: Hashable, compute: Callable[[], Found]) -> Found:
    """`compute()`, or inside `reusing` what it last gave for `key`, which must hold all its inputs."""
    if (store := _store.get()) is None:
        return compute()
    found = store.pop(key, None)
    store[key] = found = compute() if found is None else found
    if len(store) > _MOST_KEPT:
        store.pop(next(iter(store)))
    return found
