"""Engines. Each turns a market and a trade into a result."""
