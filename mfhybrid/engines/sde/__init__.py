"""Time-stepping Monte Carlo. It shares no model code with the copula."""
