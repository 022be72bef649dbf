"""A batch of runs, and the loops that advance it."""
