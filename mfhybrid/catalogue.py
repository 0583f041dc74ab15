"""Named products. Each takes a currency and its terms, and `notional`, `name` and `funding` if wanted."""

from mfhybrid.trades.catalogue.hybrids import hybrid, rate_knock_out
from mfhybrid.trades.catalogue.interest import cap, cms_cap, floor, swaption
from mfhybrid.trades.catalogue.notes import (
    autocallable,
    best_of_note,
    diversified_note,
    inflation_note,
    ranked_note,
)
from mfhybrid.trades.catalogue.options import (
    asian,
    barrier,
    basket,
    cliquet,
    digital,
    forward_start,
    vanilla,
)

__all__ = [
    "asian",
    "autocallable",
    "barrier",
    "basket",
    "best_of_note",
    "cap",
    "cliquet",
    "cms_cap",
    "digital",
    "diversified_note",
    "floor",
    "forward_start",
    "hybrid",
    "inflation_note",
    "ranked_note",
    "rate_knock_out",
    "swaption",
    "vanilla",
]
