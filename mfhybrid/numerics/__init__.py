"""Normal functions, quadrature, Sobol numbers, tables and compiled kernels. No finance."""
