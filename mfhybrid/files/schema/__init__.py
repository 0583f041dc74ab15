"""The tables and keys that a market file may have."""
