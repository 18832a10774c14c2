"""Optimisations, which change a result only by rounding. pipeline.py lists them."""
