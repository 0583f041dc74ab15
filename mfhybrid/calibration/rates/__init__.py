"""From cap and swaption quotes to rate smiles."""
