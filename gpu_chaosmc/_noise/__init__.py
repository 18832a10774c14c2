"""The noise that keeps rounding from trapping a custom map's orbits. Start with kicks.py."""
