"""Scrambled Sobol normals, the orders in which they are used, and means over them."""
