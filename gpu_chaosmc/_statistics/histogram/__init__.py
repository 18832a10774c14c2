"""Histograms of points, of observables, and of running means."""

from .histogram import histogram

__all__ = ["histogram"]
