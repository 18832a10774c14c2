"""Histograms of points, of observables, and of running means."""
