"""Tolerances that many modules share. Each of the others stands beside its use."""

SAME_TIME = 1e-9  # years; a hundred times the rounding of a time, and far below a second
ROUNDING = 1e-12  # what a few thousand operations in double precision can lose
TINY = 1e-300  # keeps a divisor or a logarithm off zero, and changes nothing else
