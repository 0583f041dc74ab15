"""From an asset's option prices and deltas to vols and parametric smiles."""
