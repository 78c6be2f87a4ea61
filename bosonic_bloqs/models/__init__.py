"""Grids, lattices and Hamiltonians. Nothing here knows about circuits."""
