"""Greeks: what is bumped, how jumps are smoothed, and how the differences are taken."""
