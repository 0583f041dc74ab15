"""Bass martingale steps between an asset's dates, and the checks on them."""
