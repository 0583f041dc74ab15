"""Functions stored on uniform grids: look-ups, the normal tail, and inversion."""
