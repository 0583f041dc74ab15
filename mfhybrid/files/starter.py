"""The commented market and trade that `mfhybrid new` writes."""

from importlib.resources import files
from pathlib import Path

from mfhybrid.errors import InputError
from mfhybrid.files.atomic import write_atomically


def write_starter(folder: Path) -> list[Path]:
    paths = [folder / "market.toml", folder / "trade.toml"]
    for path in paths:
        if path.exists():
            raise InputError(f"{path} is there already. Name another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: it cannot be made: {error.strerror}.") from None
    for path in paths:
        write_atomically(path, (files("mfhybrid") / "templates" / path.name).read_bytes())
    return paths
