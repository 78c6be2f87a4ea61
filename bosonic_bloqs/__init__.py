"""Lattice bosons as Qualtran bloqs."""
