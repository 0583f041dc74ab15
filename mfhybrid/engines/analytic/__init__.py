"""Closed forms and exact integrals. It shares no model code with the other engines."""
