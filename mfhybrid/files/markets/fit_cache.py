"""Fitted markets kept on disk, so that a second command on the same files needs no fit."""

import contextlib
import hashlib
import os
import pickle
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import platformdirs

from mfhybrid.errors import InputError
from mfhybrid.files.atomic import write_atomically
from mfhybrid.market.market import Market
from mfhybrid.numerics.kernels.stamps import source_stamp

_MOST_KEPT = 16
_GROWN = 4096  # bytes; any fitted slice adds more
_LIBRARIES = ("numpy", "scipy", "holidays")  # those that can move a fit
_SETTLED = 2.0  # seconds, the coarsest clock of a file system; a younger file may be changing


@contextlib.contextmanager
def cached_market(path: Path) -> Iterator[tuple[Market, list[Path]]]:
    """The market and its files. It is fitted unless the same code has fitted the same bytes.

    It is kept at the end, with the slices of its cubes that were fitted on the way.
    """
    folder = os.environ.get("MFHYBRID_CACHE_DIR", platformdirs.user_cache_dir("mfhybrid"))
    if not folder:
        fitted = _fitted(path)
        yield fitted.market, fitted.files
        return
    code = source_stamp(__name__), sys.version, [version(name) for name in _LIBRARIES]
    name = hashlib.sha256(ascii((code, path, path.absolute())).encode()).hexdigest()
    entry = Path(folder) / f"{name}.market"
    kept = _read(entry) or _fitted(path)
    yield kept.market, kept.files
    if kept.digests:
        with contextlib.suppress(OSError, InputError):  # without a cache, the next run fits again
            # The copy has none of the maps of a trade's dates, which would pile up.
            data = pickle.dumps((kept.files, kept.digests, replace(kept.market)))
            if len(data) > kept.size + _GROWN:
                _keep(entry, data)


class _Entry(NamedTuple):
    """Without `digests` it is not to be kept."""

    files: list[Path]
    digests: list[bytes] | None
    market: Market
    size: int = -_GROWN


def _fitted(path: Path) -> _Entry:
    from mfhybrid.files.markets.market_file import read_market  # slow to import

    started, (market, reading) = time.time(), read_market(path)
    with contextlib.suppress(OSError):
        if reading.quotes:
            digests = _digests(reading.files)
            if all(file.stat().st_mtime < started - _SETTLED for file in reading.files):
                return _Entry(reading.files, digests, market)
    return _Entry(reading.files, None, market)


def _digests(files: list[Path]) -> list[bytes] | None:
    """None if one is a pipe, or is gone."""
    if not all(file.is_file() for file in files):
        return None
    return [hashlib.sha256(file.read_bytes()).digest() for file in files]


def _read(entry: Path) -> _Entry | None:
    """Only an entry that is whole, and the user's own, is unpickled."""
    with contextlib.suppress(OSError):
        if hasattr(os, "getuid") and entry.stat().st_uid != os.getuid():
            return None
        data = entry.read_bytes()
        if data[:32] == hashlib.sha256(data[32:]).digest():
            files, digests, market = pickle.loads(data[32:])
            return _Entry(files, digests, market, len(data)) if _digests(files) == digests else None
    return None


def _keep(entry: Path, data: bytes) -> None:
    entry.parent.mkdir(0o700, parents=True, exist_ok=True)
    write_atomically(entry, hashlib.sha256(data).digest() + data)
    by_age = sorted(entry.parent.glob(f"{'[0-9a-f]' * 64}.market"), key=os.path.getmtime)
    for old in by_age[:-_MOST_KEPT]:
        old.unlink()
