"""Immutable curves, smiles, underlyings and correlations."""
