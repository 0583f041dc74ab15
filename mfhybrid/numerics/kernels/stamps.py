"""A checksum of a module and of every module of the package that it imports, however indirectly."""

import functools
import re
import zlib
from pathlib import Path

_ROOT = Path(__file__).parents[3]
# The lint forbids relative imports, so these two forms are all that there are.
_IMPORT = re.compile(
    rb"\n *(?:from (mfhybrid[\w.]*) import (\([^)]*\)|.*)|import (mfhybrid[\w.]*))"
)


@functools.cache
def _read(module: str, root: Path) -> tuple[int, frozenset[str]]:
    """The checksum of a module's source, and the names that may be modules it imports."""
    path = root.joinpath(*module.split("."))
    for file in (path.with_suffix(".py"), path / "__init__.py"):
        if file.is_file():
            source, imported = file.read_bytes(), set()
            for package, names, plain in _IMPORT.findall(source):
                imported.add((package or plain).decode())
                if root.joinpath(*package.decode().split(".")).is_dir():
                    imported |= {(package + b"." + n).decode() for n in re.findall(rb"\w+", names)}
            return zlib.crc32(source), frozenset(imported)
    return 0, frozenset()


@functools.cache
def source_stamp(module: str, root: Path = _ROOT) -> int:
    reached, pending = {module}, [module]
    while pending:
        found = _read(pending.pop(), root)[1] - reached
        reached |= found
        pending += found
    return zlib.crc32(repr([_read(name, root)[0] for name in sorted(reached)]).encode())
