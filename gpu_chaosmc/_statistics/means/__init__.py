"""Running means, and their mean-square error V(N)."""
