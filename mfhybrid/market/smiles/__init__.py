"""Smile models, one to a file."""
