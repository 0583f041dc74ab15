"""ORE's market and fixings files, turned into a market file and its tables."""
