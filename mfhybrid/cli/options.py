"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

MarketFile = Annotated[Path, Argument(metavar="MARKET", help="A market file.")]
TradeFile = Annotated[Path, Argument(metavar="TRADE", help="A trade file.")]
EngineName = Annotated[str, Option(metavar="NAME", help="copula, copula-mc or copula-quad.")]
Dynamics = Annotated[str | None, Option(metavar="NAME", help="The copula's: corrected or plain.")]
Paths = Annotated[int | None, Option(metavar="N", help="Paths to draw; 65,536 by default.")]
Tolerance = Annotated[float | None, Option(help="Stop at this relative error.")]
Seed = Annotated[int | None, Option(metavar="N", help="Seed of the scramblings; 0 by default.")]
Threads = Annotated[int | None, Option(metavar="N", help="Threads; every core by default.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Verbose = Annotated[bool, Option("--verbose", "-v", help="Show every date's diagnostics.")]
