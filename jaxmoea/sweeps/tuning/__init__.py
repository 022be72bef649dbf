"""Finding the best setting of an algorithm within a budget of runs."""
