"""How kernels are compiled, and the vector, matrix and elementary routines that they call."""
