"""Integrals against the normal law: on the score grid, by Gauss-Hermite, and adaptively."""
