"""Keeping results between models that share part of their inputs: bumped markets, a book's trades."""

import functools
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import numpy as np

Found = TypeVar("Found")
Terms = ParamSpec("Terms")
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


def shared(function: Callable[Terms, Found]) -> Callable[Terms, Found]:
    """Inside `reusing`, call a pure function once for equal arguments.

    Arrays, and objects with a `content`, are equal by value. Other objects compare as they do.
    """

    @functools.wraps(function)
    def call(*args: Terms.args, **keywords: Terms.kwargs) -> Found:
        if (store := _store.get()) is None:
            return function(*args, **keywords)
        key = function, _key(args), _key(keywords)
        found = store[key] = store.pop(key) if key in store else function(*args, **keywords)
        if len(store) > _MOST_KEPT:
            store.pop(next(iter(store)))
        return found

    return call


def _key(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    if isinstance(value, dict | tuple | list):
        return tuple(map(_key, value.items() if isinstance(value, dict) else value))
    return _key(value.content) if hasattr(value, "content") else value
