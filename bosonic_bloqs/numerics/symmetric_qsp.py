"""Symmetric phases for quantum signal processing, by Newton's method (arXiv:2307.12468)."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import fft

from bosonic_bloqs.limits import MAX_QSP_DEGREE, check_limit
from bosonic_bloqs.numerics.chebyshev import as_coefficients, chebyshev_range, circle_bound
from bosonic_bloqs.numerics.layers import multiply_layers
from bosonic_bloqs.progress import progress
from bosonic_bloqs.validation import as_positive

_MAX_STEPS = 60


@lru_cache(maxsize=256)
def symmetric_phases(coefficients: tuple[float, ...], error: float = 1e-12) -> tuple[float, ...]:
    """Phases p_j = p_(d−j) with Re ⟨0|e^(ip₀Z) Π_j [W(x)·e^(ip_jZ)]|0⟩ = f(x) on [−1, 1].

    Here W(x) = exp(i·arccos(x)·X) and j runs from 1 to d.

    Args:
        coefficients: The Chebyshev coefficients c₀, …, c_d of f, which has the parity of d and
            |f| ≤ 1. It may touch ±1 anywhere, and c_d may be zero.
        error: The largest error in f allowed, at any degree.

    Raises:
        ValueError: f has the wrong parity, exceeds 1, or the phases found miss the error.
        LimitError: d is above `MAX_QSP_DEGREE`.
    """
    error = float(as_positive("error", error))
    degree = len(coefficients) - 1
    check_limit("the QSP degree", degree, MAX_QSP_DEGREE, "approximate with a larger error")
    target = as_coefficients(coefficients, real=True)
    aim = min(error, 1e-12)
    stray = np.zeros_like(target)
    stray[1 - degree % 2 :: 2] = target[1 - degree % 2 :: 2]
    if circle_bound(stray) > error / 4:
        k = int(np.abs(stray).argmax())
        raise ValueError(
            f"a QSP polynomial of degree {degree} must be {'odd' if degree % 2 else 'even'}, got "
            f"c_{k}={target[k]:g}: encode its even and odd parts separately"
        )
    goal = target - stray
    norm = max(abs(extreme) for extreme in chebyshev_range(goal))
    if norm > 1 + min(error / 2, 1e-9) + 1e-15:
        raise ValueError(
            f"QSP needs |f| ≤ 1 on [-1, 1], got a maximum of {norm!r}: "
            "divide the coefficients by it"
        )

    if degree == 0:
        phases = np.arccos(np.clip(goal, -1, 1))
    else:
        # At |f| = 1 the Jacobian is singular, and round-off could leave no solution at all.
        ceiling = 1 - aim / 4
        phases = _newton(goal * (ceiling / max(norm, ceiling)), aim / 4)
        # Re(−i·w) = Im w.
        phases[[0, -1]] -= np.pi / 4
    missed = circle_bound(_response(phases).real - target)
    if not missed <= error:
        raise ValueError(
            f"the QSP phases of degree {degree:,} reach an error of {missed:.2g}, not {error:.2g}: "
            "allow a larger error, or scale the polynomial further below 1"
        )
    return tuple(phases.tolist())


def _newton(goal: np.ndarray, tolerance: float) -> np.ndarray:
    """Symmetric phases whose response has the imaginary part `goal`, starting from zero.

    Convergence is quadratic for |f| < 1, and gains a factor of four a step where |f| touches 1.
    """
    degree = len(goal) - 1
    count = degree // 2 + 1
    nodes = np.pi * (np.arange(count) + 0.5) / (2 * count)
    mirror = np.minimum(np.arange(degree + 1), np.arange(degree, -1, -1))
    phases = np.zeros(degree + 1)
    best, least = phases, math.inf
    for _ in progress(range(_MAX_STEPS), "QSP phases"):
        residual = goal - _response(phases).imag
        size = circle_bound(residual)
        if size < least:
            best, least = phases, size
        if not size > tolerance:
            break
        at_nodes = (fft.dct(residual, 3, n=2 * count)[:count] + residual[0]) / 2
        try:
            phases = phases + np.linalg.solve(_jacobian(phases, nodes), at_nodes)[mirror]
        except np.linalg.LinAlgError:
            break
    return best


def _response(phases: np.ndarray) -> np.ndarray:
    """The Chebyshev coefficients of the ⟨0|·|0⟩ element.

    In the Hadamard basis W(cos θ) is e^(−iθ)·diag(e^(2iθ), 1), and each phase turns about X.
    """
    degree = len(phases) - 1
    cos, sin = np.cos(phases), 1j * np.sin(phases)
    product = multiply_layers(np.array([[cos, sin], [sin, cos]]).transpose(2, 0, 1))
    series = np.zeros(degree + 1, dtype=complex)
    np.add.at(series, np.abs(np.arange(-degree, degree + 1, 2)), product.sum(axis=(0, 1)) / 2)
    return series


def _jacobian(phases: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The derivative of Im ⟨0|U|0⟩ at each x = cos(node) by each free phase.

    If L is the product up to a phase, the derivative of U by that phase is L·iZ·L†·U.
    """
    degree, count = len(phases) - 1, len(nodes)
    cos, sin = np.cos(nodes), 1j * np.sin(nodes)

    def top_rows() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        turns = np.exp(1j * phases[:count])
        a, b = np.full(count, turns[0]), np.zeros(count, dtype=complex)
        yield a, b
        for turn in turns[1:]:
            a, b = (a * cos + b * sin) * turn, (a * sin + b * cos) * turn.conjugate()
            yield a, b

    for row in top_rows():
        a, b = row
    # By symmetry U = L·C·Lᵀ, where L ends at the last free phase and C is W or undoes that phase.
    if degree % 2:
        upper, lower = a * cos + b * sin, a * sin + b * cos
    else:
        middle = np.exp(1j * phases[count - 1])
        upper, lower = a / middle, b * middle
    u00, u10 = a * upper + b * lower, a.conj() * lower - b.conj() * upper
    jacobian = np.empty((count, count))
    for j, (a, b) in enumerate(top_rows()):
        jacobian[j] = (4 * (a.real**2 + a.imag**2) - 2) * u00.real - 4 * (a * b * u10).real
    if degree % 2 == 0:
        jacobian[-1] /= 2
    return jacobian.T
