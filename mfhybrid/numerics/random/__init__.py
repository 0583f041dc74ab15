"""Normals from Sobol points and lattices, the orders in which they are used, and means over them."""
