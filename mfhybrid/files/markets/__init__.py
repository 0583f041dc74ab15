"""The market file: its schema, its curves, levels and smiles, and writing one."""
