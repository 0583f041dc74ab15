"""Quotes and histories in, market objects out."""
