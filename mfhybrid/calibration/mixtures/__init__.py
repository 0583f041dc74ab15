"""Arbitrage-free smiles through quotes, as mixtures."""
