"""Components, the problem and algorithm contracts, and the one loop that drives them."""
