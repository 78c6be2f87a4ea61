"""The size on the unit circle of a tail E(z) = Σ e_k (z^k + (−1/z)^k), and how to lower it.

With S(z) = Σ e_k z^k and real e_k, |E| ≤ |S(z)| + |S(−z)|. This envelope does not depend on the
power at which S starts, so it costs only as much as the tail is long. The two halves peak at
opposite points, which puts it well below 2·Σ|e_k|.
"""

import math

import numpy as np
from scipy import fft

_OVERSAMPLING = 32
_SWEEPS = 20


def fine_circle_bound(coefficients: np.ndarray) -> float:
    """An upper bound on the modulus of a polynomial on the unit circle, at most 0.13% above it."""
    size, kept = _grid(len(coefficients))
    transform = fft.fft if np.iscomplexobj(coefficients) else fft.rfft
    return float(np.abs(transform(coefficients, size)).max()) / kept


def envelope_bound(terms: np.ndarray) -> float:
    """An upper bound on |E| for consecutive e_k.

    The envelope is the largest |S(z) + u·S(−z)| over |u| = 1. Each of those is a polynomial as
    long as S, so the envelope falls from its peak no faster than they can.
    """
    size, kept = _grid(len(terms))
    moduli = np.abs(fft.rfft(terms, size))
    return float((moduli + moduli[::-1]).max()) / kept


def flattening(tail: np.ndarray, count: int) -> np.ndarray:
    """The `count` terms to put before `tail` that make its envelope nearly as low as it can be.

    Lawson's reweighted least squares. Nothing relies on its convergence: bound the result.
    """
    scale = np.abs(tail).max()
    if not count or not scale:
        return np.zeros(count)
    size = 2 * fft.next_fast_len(2 * (count + len(tail)), real=True)
    fixed = fft.rfft(np.concatenate([np.zeros(count), tail / scale]), size)
    basis = fft.rfft(np.eye(count), size)
    terms, weights = np.zeros(count), np.ones(len(fixed))
    for _ in range(_SWEEPS):
        moduli = np.abs(fixed + terms @ basis) + 1e-3
        envelope = moduli + moduli[::-1]
        weights = weights * envelope / envelope.max() + 1e-9
        weighted = basis.conj() * (weights * envelope / moduli)
        terms = -np.linalg.solve((weighted @ basis.T).real, (weighted @ fixed).real)
    return terms * scale


def _grid(length: int) -> tuple[int, float]:
    """An even number of points, and the share of its peak that a polynomial keeps on them."""
    size = 2 * fft.next_fast_len(_OVERSAMPLING * length // 2, real=True)
    # Bernstein–Szegő: at an angle t from its peak, |P| keeps at least cos(t·degree/2) of it.
    return size, math.cos(math.pi * (length - 1) / (2 * size))
