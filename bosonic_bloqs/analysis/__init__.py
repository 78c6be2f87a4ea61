"""Comparisons, sweeps, plots, observables and physical estimates."""
