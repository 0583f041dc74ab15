"""Placing a trade on a market: dates become years, and whatever is known becomes a number."""
