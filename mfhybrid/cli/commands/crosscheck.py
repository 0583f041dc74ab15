"""`mfhybrid crosscheck`."""

from mfhybrid.cli import options
from mfhybrid.cli.terminal import print_json, print_remarks, print_table, say


def crosscheck(
    market: options.MarketFile,
    trade: options.TradeFile,
    paths: options.Paths = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    json: options.Json = False,
) -> None:
    """Price a trade on every engine that applies, and explain the gaps."""
    import mfhybrid as mf
    from mfhybrid.report.tables.crosscheck import crosscheck_remarks, crosscheck_table

    loaded = mf.load_trade(trade)
    check = mf.crosscheck(
        loaded, options.fitted_market(market), paths=paths, seed=seed or 0, threads=threads
    )
    if json:
        print_json(check.to_dict())
        return
    print_table(*crosscheck_table(check))
    say()
    for remark in crosscheck_remarks(check):
        say(remark)
    print_remarks(check.opinions[0].result.notes, check.opinions[0].result.warnings)
