"""Each asset's quantile maps, with the convexity and martingale corrections."""
