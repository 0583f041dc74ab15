"""The products, by family. `mfhybrid.catalogue` is their public face."""

from mfhybrid.trades.catalogue import callables, hybrids, interest, notes, options

__all__ = [
    "callables",
    "hybrids",
    "interest",
    "notes",
    "options",
]  # importing them fills the registry
