"""The products, by family. `mfhybrid.catalogue` is their public face."""

from mfhybrid.trades.catalogue import hybrids, interest, notes, options

__all__ = ["hybrids", "interest", "notes", "options"]  # importing them fills the registry
