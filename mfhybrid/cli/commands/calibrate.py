"""`mfhybrid calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from mfhybrid.cli import options
from mfhybrid.cli.terminal import print_json, print_remarks, print_table, say


def calibrate(
    market: options.MarketFile,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Save a self-contained market here.")
    ] = None,
    plot: options.Plot = None,
    json: options.Json = False,
    verbose: Annotated[bool, Option("--verbose", "-v", help="Show every tenor of a cube.")] = False,
) -> None:
    """Show how each curve and smile fits its quotes, and what was dropped or repaired."""
    from mfhybrid.files.atomic import check_output
    from mfhybrid.files.markets.market_file import read_market
    from mfhybrid.files.markets.market_writer import save_market
    from mfhybrid.report.tables.fits import fit_records, fit_tables

    fitted, reading = read_market(market)
    for path in filter(None, (output, plot)):
        check_output(path, reading.files)
    records = fit_records(fitted, reading)
    if plot:
        from mfhybrid.report.plots.figures import save_figure
        from mfhybrid.report.plots.fits import fit_figure

        save_figure(fit_figure(fitted, reading), plot)
    if output:
        save_market(fitted, output)
    if json:
        print_json(records)
        return
    for table in fit_tables(records, verbose):
        print_table(*table)
    say()
    print_remarks(records["notes"])
    for path in filter(None, (output, plot)):
        say(f"Wrote {path}.")
