"""A smooth function of one solvable coordinate becomes a short polynomial."""
