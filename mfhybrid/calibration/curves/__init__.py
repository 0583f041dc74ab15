"""Curves through par quotes, or fitted to them."""
