"""From cells to quotes: option chains, vol grids, caps, swaptions and histories."""
