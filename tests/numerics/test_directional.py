import flint
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, expm, sqrtm

from bosonic_bloqs.limits import LimitError
from bosonic_bloqs.numerics import directional
from bosonic_bloqs.numerics.bessel import jacobi_anger_order
from bosonic_bloqs.numerics.directional import MAX_SLICE, directional_angles, directional_order

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])


def block(angles, hamiltonian):
    """The circuit as dense matrices on the signal qubit, one ancilla and the system."""
    size = len(hamiltonian)
    root = sqrtm(np.eye(size) - hamiltonian @ hamiltonian)
    encoding = np.block([[hamiltonian, root], [root, -hamiltonian]])
    call, controlled = block_diag(encoding, encoding), block_diag(np.eye(2 * size), encoding)
    x, z = np.kron(X, np.eye(2 * size)), np.kron(Z, np.eye(2 * size))
    zr = np.kron(np.kron(Z, Z), np.eye(size))

    def rotation(axis, angle):
        return np.cos(angle / 2) * np.eye(4 * size) - 1j * np.sin(angle / 2) * axis

    gates = [rotation(x, np.pi / 2), controlled, *map(rotation, (z, x, z), angles.enter)]
    gates.append(rotation(zr, angles.projector[0]))
    for signal, projector in zip(angles.signal, angles.projector[1:], strict=True):
        gates += [call, rotation(x, signal), rotation(zr, projector)]
    gates += [*map(rotation, (z, x, z), angles.leave), controlled, rotation(x, -np.pi / 2)]
    state = np.eye(4 * size, size)
    for gate in gates:
        state = gate @ state
    return np.exp(1j * angles.phase) * state[:size]


def check(tau, error):
    angles, order = directional_angles(tau, error), directional_order(tau, error)
    assert len(angles.signal) == order
    real, imaginary = np.random.default_rng(0).normal(size=(2, 8, 8))
    hamiltonian = real + real.T + 1j * (imaginary - imaginary.T)
    hamiltonian *= 0.99 / np.linalg.norm(hamiltonian, 2)
    missed = np.linalg.norm(block(angles, hamiltonian) - expm(-1j * tau * hamiltonian), 2)
    assert missed <= error + 5e-15 * (order + 2)


@pytest.mark.parametrize("tau", [0.001, 0.1, 0.5, 1, -1.5, 2, 2.404825557695773, -3, 4, 5])
def test_every_low_order_with_its_phase(tau):
    check(tau, 1e-3)


@pytest.mark.parametrize(
    ("tau", "error"),
    [
        (0, 1e-6),
        (-1e-300, 1e-18),
        (5.7e-9, 1.2e-17),
        (2e-11, 1e-32),
        (5, 7),
        (-50, 1e-2),
        (150, 5e-4),
        (100, 1e-18),
        (-20, 1e-40),
        (386.2, 1e-6),
    ],
)
def test_extreme_times_and_errors(tau, error):
    check(tau, error)


@given(st.floats(-40, 40), st.floats(-20, 0))
def test_any_evolution(tau, exponent):
    check(tau, 10**exponent)


def test_order_takes_symbols_and_huge_times():
    tau, error = sympy.symbols("tau epsilon", positive=True)
    assert directional_order(tau, error) == jacobi_anger_order(tau, error)
    assert directional_order(1e12, 1e-6) > 1e12


def test_the_result_ignores_and_keeps_flint_precision():
    expected = directional_angles.__wrapped__(0.7, 1e-9)
    with flint.ctx.workprec(20):
        assert directional_angles.__wrapped__(0.7, 1e-9) == expected
        assert flint.ctx.prec == 20


def test_an_error_below_double_precision_is_still_checked(monkeypatch):
    merged = directional._merged_angles

    def nudged(gates):
        turns, tilts = merged(gates)
        return turns, [tilts[0] + 1e-17, *tilts[1:]]

    monkeypatch.setattr(directional, "_merged_angles", nudged)
    with pytest.raises(ValueError, match="miss error"):
        directional_angles.__wrapped__(3, 1e-18)


def test_refusals():
    with pytest.raises(LimitError, match="slices"):
        directional_angles(-MAX_SLICE - 1, 1e-6)
    with pytest.raises(ValueError, match="at least"):
        directional_angles(1, 1e-50)
    with pytest.raises(ValueError, match="finite"):
        directional_angles(np.nan, 1e-6)
