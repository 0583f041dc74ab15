"""A trade's terms, and the market inputs that it uses, as tables of text."""

from mfhybrid.engines.claim import place
from mfhybrid.market.market import Market
from mfhybrid.report.text_table import TextTable, cell
from mfhybrid.trades.printing import as_text
from mfhybrid.trades.trade import Trade

_MOST_ROWS, _MOST_LETTERS = 12, 600


def terms_tables(trade: Trade, market: Market) -> list[TextTable]:
    terms = [["currency", trade.currency], ["notional", cell(float(trade.notional), 12)]]
    terms += [
        [name, ", ".join(map(str, value)) if isinstance(value, list) else cell(value, 10)]
        for name, value in trade.terms.items()
        if value is not None
    ]
    flows = list(trade.flows)
    let, amounts = as_text([flow.amount for flow in flows])
    rows = [[f"{name} =", text] for name, text in let.items()]
    rows += [
        [f"pay at {cell(flow.pay)}", amount] for flow, amount in zip(flows, amounts, strict=True)
    ]
    shown = [
        [name, text if len(text) <= _MOST_LETTERS else f"{text[:_MOST_LETTERS]} …"]
        for name, text in rows[:_MOST_ROWS]
    ]
    shown += [["and", f"{len(rows) - _MOST_ROWS} more lines"]] if len(rows) > _MOST_ROWS else []
    return [
        TextTable("", ["term", "value"], terms),
        TextTable("The payoff as it is priced", ["what", "amount"], shown),
        _inputs(trade, market),
    ]


def _inputs(trade: Trade, market: Market) -> TextTable:
    claim = place(trade, market)
    names = [
        *claim.quoted_names,
        *claim.random_rates,
    ]
    rows = [
        [
            name,
            f"level {cell(market.assets[name].forward(0.0), 8)}, {market.assets[name].smile.model} smile",
        ]
        for name in names
        if name in market.assets
    ]
    for currency in dict.fromkeys(
        [claim.currency, *claim.random_rates, *(a.currency for a in claim.assets.values())]
    ):
        rates = market.rates[currency]
        rows.append(
            [
                currency,
                f"{rates.smile.model} smile, mean reversion {rates.mean_reversion:g}"
                if rates.smile
                else "deterministic rates",
            ]
        )
    rows += [
        [f"{a} and {b}", f"{market.correlation.kind} correlation {value:g}"]
        for a, b, value in market.correlation.pairs
        if {market.orient(a)[0], market.orient(b)[0]} <= set(names)
    ]
    return TextTable("Market inputs", ["underlying", "input"], rows)
