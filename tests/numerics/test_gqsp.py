import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qsppack.nlfa import inverse_nonlinear_FFT, weiss

from bosonic_bloqs.limits import MAX_GQSP_DEGREE, LimitError
from bosonic_bloqs.numerics.bessel import jacobi_anger_order, jacobi_anger_series
from bosonic_bloqs.numerics.chebyshev import circle_maximum
from bosonic_bloqs.numerics.gqsp import evolution_angles, gqsp_angles

THETA = np.linspace(0, 2 * np.pi, 201)
U = np.exp(1j * THETA)


def response(angles):
    upper, lower = 1 / U, 0 * U
    for j, x in enumerate(angles.x):
        cos, sin = np.cos(x / 2), -1j * np.sin(x / 2)
        upper, lower = cos * U * upper + sin * lower, sin * U * upper + cos * lower
        if angles.z:
            upper, lower = upper * np.exp(-0.5j * angles.z[j]), lower * np.exp(0.5j * angles.z[j])
    return np.exp(1j * angles.phase) * upper


def check(series, error):
    angles = gqsp_angles(tuple(series), error)
    assert len(angles.x) == len(series)
    if np.any(np.imag(series)):
        assert len(angles.z) == len(series)
    else:
        assert (angles.z, angles.phase) == ((), 0.0)
    assert np.abs(response(angles) - np.polyval(np.array(series)[::-1], U)).max() <= error


def random_polynomial(degree, unit, maximum):
    real, imaginary = np.random.default_rng(degree).normal(size=(2, degree + 1))
    series = real + unit * imaginary
    return series * (maximum / circle_maximum(series))


@pytest.mark.parametrize("degree", [*range(10), 100])
@pytest.mark.parametrize("unit", [0, 1j])
@pytest.mark.parametrize("maximum", [-0.5, 1 - 1e-10, 1])
def test_low_degrees(degree, unit, maximum):
    check(random_polynomial(degree, unit, maximum), 1e-12)


@pytest.mark.parametrize(("unit", "maximum"), [(0, 1 - 1e-10), (1j, 0.9)])
def test_degree_2000(unit, maximum):
    check(random_polynomial(2000, unit, maximum), 1e-11)


@pytest.mark.parametrize(
    "series",
    [
        [0],
        [1],
        [-1],
        [1j],
        [1 + 0j, 0j],
        [0, 0, 0],
        [0, 0, -1, 0],
        [0, 0, 0, 1j],
        [0.5, 0.5],
        [0, 0.5, 0, -0.5j, 0, 0],
        [0.5] + [0] * 50 + [0.5],
        np.array([-1, 0, 9, 16, 9, 0, -1]) / 32,
    ],
)
@pytest.mark.parametrize("error", [1e-12, 1e-4, 10])
def test_zeros_and_modulus_one(series, error):
    check(series, error)


@given(
    st.lists(st.builds(complex, st.integers(-5, 5), st.integers(-5, 5)), max_size=12).filter(any)
)
def test_any_polynomial_of_maximum_one(series):
    check(np.array(series) / circle_maximum(series), 1e-11)


def check_evolution(tau, error):
    angles, order = evolution_angles(tau, error), jacobi_anger_order(tau, error)
    assert (len(angles.x), angles.z, angles.phase) == (2 * order + 1, (), 0.0)
    expected = U**order * np.exp(1j * tau * np.sin(THETA))
    assert np.abs(response(angles) - expected).max() <= error


@pytest.mark.parametrize(
    ("tau", "error"),
    [(0, 1e-6), (1e-9, 1e-12), (5, 3), (-50, 1e-2), (150, 5e-4), (100, 1e-12), (1e4, 1e-10)],
)
def test_evolution(tau, error):
    check_evolution(tau, error)


@given(st.floats(-100, 100), st.floats(-12, 0))
def test_any_evolution(tau, exponent):
    check_evolution(tau, 10**exponent)


@pytest.mark.parametrize("error", np.geomspace(2e-13, 4e-13, 12))
def test_round_off_is_left_room_wherever_the_series_is_cut(error):
    check_evolution(173.1, error)


def test_angles_agree_with_qsppack():
    series = jacobi_anger_series(40, 1e-4)
    ratios = inverse_nonlinear_FFT(weiss(series, 2**14), series)[0].real
    expected = -2 * np.arctan(ratios[::-1])
    expected[0] += np.pi
    np.testing.assert_allclose(evolution_angles(40, 1e-4).x, expected, atol=1e-4)


def test_another_process_finds_the_same_angles():
    code = "from bosonic_bloqs.numerics.gqsp import *; print(gqsp_angles((0.5, 0.5j), 1e-9))"
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert output.stdout.strip() == repr(gqsp_angles((0.5, 0.5j), 1e-9))


def test_refusals():
    with pytest.raises(ValueError, match="divide the coefficients"):
        gqsp_angles((0.5, 0.500001), 1e-3)
    with pytest.raises(ValueError, match="allow a larger error"):
        gqsp_angles((0.1, 0.2, 0.3j), 1e-20)
    with pytest.raises(LimitError):
        gqsp_angles((0.0,) * (MAX_GQSP_DEGREE + 2), 1e-3)
    with pytest.raises(LimitError):
        evolution_angles(1e9, 1e-3)
