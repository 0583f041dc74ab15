"""Reading a user's file as text, in whatever encoding it was saved."""

import codecs
from pathlib import Path

from mfhybrid.errors import InputError, suggestion

MEGABYTE = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        others = [p.name for p in path.parent.glob("*") if p.is_file()][:2000]
        hint = suggestion(path.name, others)
        raise InputError(
            f"there is no such file. {hint if hint.startswith('Did') else ''}".strip()
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(f"it cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(data) > limit:
        raise InputError(f"it is larger than the limit of {limit // MEGABYTE} MB.")
    return data


def decode(data: bytes) -> str:
    """The text, with Unix line ends and no byte-order or end-of-file mark."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeError:
        text = _legacy(data)
    text = (
        text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )
    text = text.rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError("it is not a text file.")
    if not text.strip():
        raise InputError("it is empty.")
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _legacy(data: bytes) -> str:
    """Text in a code page. A few accents cannot tell one from another, so those mean Western."""
    if sum(byte > 127 for byte in data[:20_000]) > 0.05 * len(data[:20_000]):
        from charset_normalizer import from_bytes

        if (best := from_bytes(data).best()) is not None and best.coherence > 0.2:
            return str(best)
    return data.decode("cp1252", errors="replace")
