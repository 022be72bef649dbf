"""Tours and flow shops, beside pymoo with its operators for permutations."""
