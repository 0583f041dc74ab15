"""`mfhybrid new`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from mfhybrid.cli.terminal import say


def new(folder: Annotated[Path, Argument(help="Where to write them.")] = Path()) -> None:
    """Write a commented market and trade to start from."""
    from mfhybrid.files.starter import write_starter

    market, trade = write_starter(folder)
    say(f"Wrote {market} and {trade}. Next: mfhybrid price {market} {trade}")
