import flint
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import airy, jv

from bosonic_bloqs.limits import LimitError
from bosonic_bloqs.numerics.bessel import bessel_integers, jacobi_anger_order, jacobi_anger_series


def tail(tau, order):
    return 2 * np.abs(jv(np.arange(order + 1, order + 3000), tau)).sum()


@pytest.mark.parametrize(
    ("tau", "error"),
    [
        (50, 1e-2),
        (-50, 1e-2),
        (150, 5e-4),
        (1330, 1e-2),
        (225_000, 5e-4),
        (2.404825557695773, 1e-3),
        (30, 1e-40),
        (1e-3, 1e-12),
    ],
)
def test_order_is_the_fewest_even_where_a_term_vanishes(tau, error):
    order = jacobi_anger_order(tau, error)
    assert order > abs(tau)
    assert tail(tau, order) <= error
    assert tail(tau, order - 1) > (error if abs(tau) > 1000 else 0.45 * error)


def test_orders_of_the_headline_benchmark():
    orders = [jacobi_anger_order(tau, 1e-6) for tau in (173.1, 386.2, 349.0, 778.1)]
    assert orders == [203, 425, 387, 828]


@pytest.mark.parametrize("tau", [0, 5e-324, -1e-300, 1e-9])
def test_tiny_tau_has_order_one(tau):
    assert jacobi_anger_order(tau, 1e-6) == 1
    np.testing.assert_allclose(jacobi_anger_series(tau, 1e-6), [0, 1 - 5e-7, 0], atol=1e-9, rtol=0)


def test_errors_above_one_count_as_one():
    np.testing.assert_array_equal(jacobi_anger_series(7, 1e9), jacobi_anger_series(7, 1))


@pytest.mark.parametrize("error", [1, 1e-3, 1e-12, 1e-40])
def test_the_bound_for_long_times_is_safe_and_tight(error):
    order = jacobi_anger_order(2e6, error)
    assert tail(2e6, order) <= 0.45 * error < tail(2e6, order - 100)


def test_the_longest_times_follow_the_airy_edge():
    edge = (jacobi_anger_order(1e15, 1e-10) - 10**15) / (1e15 / 2) ** (1 / 3)
    x = np.linspace(edge, edge + 10, 10_001)
    assert 0.4e-10 < 2 * np.trapezoid(airy(x)[0], x) <= 0.45e-10


@given(st.floats(-300, 300), st.floats(-11, 0))
def test_series_is_bounded_and_within_the_error(tau, exponent):
    error = 10**exponent
    series = jacobi_anger_series(tau, error)
    order = jacobi_anger_order(tau, error)
    angles = np.linspace(0, 2 * np.pi, 601)
    values = np.exp(1j * np.outer(angles, np.arange(-order, order + 1))) @ series
    assert np.abs(values).max() <= 1
    assert np.abs(values - np.exp(1j * tau * np.sin(angles))).max() <= error


@pytest.mark.parametrize("tau", [1.5, -12.0, 173.1, -386.2, 778.1])
def test_series_keeps_its_margins_just_before_the_order_rises(tau):
    low, high = 1e-7, 1e-6
    for _ in range(30):
        middle = (low + high) / 2
        same = jacobi_anger_order(tau, middle) == jacobi_anger_order(tau, 1e-6)
        low, high = (low, middle) if same else (middle, high)
    series = jacobi_anger_series(tau, high)
    angles = 2 * np.pi * np.arange(2**17) / 2**17
    values = np.fft.fft(series, 2**17) * np.exp(1j * (len(series) // 2) * angles)
    assert np.abs(values).max() <= 1 - 0.0099 * high
    assert np.abs(values - np.exp(-1j * tau * np.sin(angles))).max() <= 0.9901 * high


@pytest.mark.parametrize("tau", [1e-7, -3.3, 250.5])
def test_integers_match_flint(tau):
    values = bessel_integers(tau, 300, 150)
    with flint.ctx.workprec(1000):
        for k in (0, 1, 2, 77, 300):
            assert abs(flint.arb(tau).bessel_j(k) * 2**150 - values[k]) < 2


def test_formula_is_a_tight_upper_bound():
    tau, error = sympy.symbols("tau epsilon", positive=True)
    formula = sympy.lambdify((tau, error), jacobi_anger_order(tau, error), "math")
    for t in [*np.geomspace(1e-12, 1e15, 55), *np.linspace(0.1, 70, 100), 50]:
        for e in (0.1, 0.05, 1e-2, 1e-3, 1e-4, 1e-6, 1e-9, 1e-12, 1e-18, 1e-24, 1e-30):
            order = jacobi_anger_order(t, e)
            assert order <= formula(t, e), (t, e)
            assert t < 50 or formula(t, e) <= 1.1 * order, (t, e)


def test_formula_with_one_symbol():
    symbol = sympy.Symbol("s", positive=True)
    order = jacobi_anger_order(100, 1e-6)
    for formula, value in [
        (jacobi_anger_order(-100, symbol), 1e-6),
        (jacobi_anger_order(symbol, 1e-6), 100),
        (jacobi_anger_order(-2 * symbol, 1e-6), 50),
    ]:
        assert order <= formula.subs(symbol, value) <= 1.1 * order


@pytest.mark.parametrize(("tau", "error"), [(np.nan, 0.1), (np.inf, 0.1), (1, 0), (1, -1), (1j, 1)])
def test_bad_input_is_refused(tau, error):
    with pytest.raises(ValueError, match="must be"):
        jacobi_anger_order(tau, error)


def test_a_huge_series_is_refused():
    with pytest.raises(LimitError, match="slices"):
        jacobi_anger_series(1e12, 1e-3)
