"""Greeks, scenarios, cross-checks and books, for any engine."""
