"""Numerical tools, with no finance in them: kernels, tables, quadrature, sampling and graphs."""
