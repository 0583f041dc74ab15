"""Payoff expressions, schedules and the product catalogue. No model."""
