"""What a goal gains: the best point for it, with and without telling the algorithm."""
