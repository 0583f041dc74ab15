"""Fitted markets kept on disk, so that a second command on the same files needs no fit."""

import contextlib
import hashlib
import os
import pickle
import sys
import time
from importlib.metadata import version
from pathlib import Path

import platformdirs

from mfhybrid.errors import InputError
from mfhybrid.files.atomic import write_atomically
from mfhybrid.files.markets.market_file import read_market
from mfhybrid.market.market import Market
from mfhybrid.numerics.kernels.stamps import source_stamp

_MOST_KEPT = 16
_LIBRARIES = ("numpy", "scipy", "holidays")  # those that can move a fit
_SETTLED = 2.0  # seconds, the coarsest clock of a file system; a younger file may be changing


def cached_market(path: Path) -> Market:
    """`load_market`, unless the same code has fitted the same files, byte for byte."""
    folder = os.environ.get("MFHYBRID_CACHE_DIR", platformdirs.user_cache_dir("mfhybrid"))
    if not folder:
        return read_market(path)[0]
    code = source_stamp(__name__), sys.version, [version(name) for name in _LIBRARIES]
    name = hashlib.sha256(ascii((code, path, path.absolute())).encode()).hexdigest()
    entry, started = Path(folder) / f"{name}.market", time.time()
    if kept := _read(entry):
        return kept
    market, reading = read_market(path)
    with contextlib.suppress(OSError, InputError):  # without a cache, the next run fits again
        if (
            reading.quotes
            and (digests := _digests(reading.files))
            and all(file.stat().st_mtime < started - _SETTLED for file in reading.files)
        ):
            _keep(entry, pickle.dumps((reading.files, digests, market)))
    return market


def _digests(files: list[Path]) -> list[bytes] | None:
    """None if one is a pipe, or is gone."""
    if not all(file.is_file() for file in files):
        return None
    return [hashlib.sha256(file.read_bytes()).digest() for file in files]


def _read(entry: Path) -> Market | None:
    """Only an entry that is whole, and the user's own, is unpickled."""
    with contextlib.suppress(OSError):
        if hasattr(os, "getuid") and entry.stat().st_uid != os.getuid():
            return None
        data = entry.read_bytes()
        if data[:32] == hashlib.sha256(data[32:]).digest():
            files, digests, market = pickle.loads(data[32:])
            return market if _digests(files) == digests else None
    return None


def _keep(entry: Path, data: bytes) -> None:
    entry.parent.mkdir(0o700, parents=True, exist_ok=True)
    write_atomically(entry, hashlib.sha256(data).digest() + data)
    by_age = sorted(entry.parent.glob(f"{'[0-9a-f]' * 64}.market"), key=os.path.getmtime)
    for old in by_age[:-_MOST_KEPT]:
        old.unlink()
