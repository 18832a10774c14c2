"""Seeded functions and models of the kinds that researchers bring, and plain checks of them."""
