"""Discrete and mixed problems, beside pymoo with its own operators for them."""
