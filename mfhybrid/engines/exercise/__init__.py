"""Valuing rights: with nothing random, backwards on a grid, or by regression with two bounds."""
