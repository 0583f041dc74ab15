"""The names under which columns are known."""

import re

from mfhybrid.files.tabular.raw_rows import Cell

_SPELLINGS = {
    "expiry": (
        "expiry expiration expirationdate expirydate optionexpiry optiontenor optionmaturity"
        " exercisedate expiries expirations expdate expirationoption dte daystoexpiry daystoexpiration"
    ),
    "date": "date day dates asof observationdate tradedate timestamp datetime fixingdate",
    "time": "time times t years year yearfraction ttm",
    "maturity": "maturity maturitydate pillar term enddate delivery",
    "tenor": "tenor swaptenor underlyingtenor",
    "discount": "discount discounts discountfactor discountfactors df",
    "zero_rate": "zerorate zerorates zero zeros zeroyield",
    "rate": "rate rates swaprate swaprates parrate parrates paryield yield quote",
    "forward": "forward forwards fwd forwardprice future futures futureprice futuresprice outright",
    "points": "points forwardpoints fwdpoints swappoints pips pts",
    "start": "start startdate effectivedate",
    "spread": "spread basis basisspread",
    "convexity": "convexity convexityadjustment convexityadj",
    "strike": "strike strikes strikeprice k",
    "moneyness": "moneyness",
    "delta": "delta",
    "offset": "offset strikeoffset relativestrike",
    "vol": (
        "vol vols volatility impliedvol impliedvolatility iv midvol normalvol blackvol flatvol"
        " flatvols"
    ),
    "bid": "bid bidvol bidprice",
    "ask": "ask askvol askprice offer",
    "price": "price mid midprice lastprice last lastsale premium settle settlement",
    "type": "type optiontype callput putcall cp cpflag right instrument kind",
    "call": "call calls callprice",
    "put": "put puts putprice",
    "symbol": "contractsymbol symbol contractname optionsymbol",
    "value": "value values level close closeprice fixing fixings pxlast index",
}
_NAMES = {
    spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()
}
_UNIT = re.compile(r"(?:[\s_(\[]+(?:in )?(bps?|pct|percent)|[\s_(\[]*(?:in )?(%))[)\]]?$")

TIME_COLUMNS = ("expiry", "maturity", "date", "time", "tenor")


def read_header(cell: Cell) -> tuple[str, str | None]:
    """A heading's usual name, and the unit that it states."""
    text = f"{cell:g}" if isinstance(cell, float) else str(cell).lower().strip()
    unit = _UNIT.search(text)
    if unit and unit.start():
        text = text[: unit.start()]
    key = re.sub(r"[\W_]+", "", re.sub(r"\(.*?\)|\[.*?\]", "", text) or text)
    stated = unit and unit.start() and ("bp" if (unit[1] or "").startswith("bp") else "percent")
    return _NAMES.get(key, key), stated or None
