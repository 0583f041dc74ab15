"""The rates of a market file: each currency's curve, the indices and spreads over it, then smiles."""

from dataclasses import replace

from mfhybrid.errors import located
from mfhybrid.files.markets.curves import Subject, read_curve
from mfhybrid.files.markets.smiles import read_rates
from mfhybrid.files.schema.market import FundingSchema, MarketSchema, Reading
from mfhybrid.market.curves import Curve
from mfhybrid.market.indices import Funding, Index
from mfhybrid.market.market import Market
from mfhybrid.market.underlyings import Rates


def read_rate_tables(spec: MarketSchema, reading: Reading) -> Market:
    """A market of rates alone. Conventions come first, since curves and quotes are read by them."""
    indices = {}
    for name, entry in spec.index.items():
        with located(f'index."{name}": '):
            indices[name] = Index(**{key: value for key, value in entry if key != "curve"})
    undrawn = {currency: Rates(Curve.flat(0.0)) for currency in spec.rates}
    market = Market(rates=undrawn, index=indices, as_of=spec.as_of, source=str(reading.path))
    reading.stated, rates = market.stated, {}
    for currency, own in spec.rates.items():
        with located(f"rates.{currency}."):
            rates[currency] = Rates(read_curve(Subject(currency, currency), own.curve, reading))
    for name, entry in spec.index.items():
        if entry.curve:
            with located(f'index."{name}".'):
                rule = market.convention(name)
                subject = Subject(rule.name, rule.currency, rates[rule.currency].curve)
                curve = read_curve(subject, entry.curve, reading)
                indices[name] = replace(indices[name], curve=curve)
    funding = {name: _funding(name, entry, reading) for name, entry in spec.funding.items()}
    market = replace(market, rates=rates, index=indices, funding=funding)
    for currency, own in spec.rates.items():
        with located(f"rates.{currency}."):
            rates[currency] = read_rates(currency, own, market, reading)
    return replace(market, rates=rates)


def _funding(name: str, entry: FundingSchema, reading: Reading) -> Funding:
    """A spread is no par rate, so the rates of a table are taken as zero rates."""
    spread = entry.spread
    if spread.rates:
        spread = spread.model_copy(update={"rates": None, "zero_rates": spread.rates})
    elif spread.file and not spread.instrument:
        spread = spread.model_copy(update={"instrument": "zero"})
    with located(f"funding.{name}."):
        curve = read_curve(Subject(name, entry.currency), spread, reading, "spread")
    return Funding(entry.currency, curve)
