import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebval, poly2cheb
from scipy.special import iv

from bosonic_bloqs.numerics.chebyshev import (
    chebyshev_fit,
    chebyshev_range,
    circle_bound,
    circle_maximum,
)

X = np.linspace(-1, 1, 20_001)
SERIES = st.lists(st.integers(-100, 100).map(lambda k: k / 10), min_size=1, max_size=12)


@pytest.mark.parametrize(
    ("function", "error"),
    [
        (np.exp, 1e-12),
        (lambda x: np.cos(40 * x), 1e-6),
        (lambda x: np.tanh(20 * x), 1e-9),
        (lambda x: 1 / (1 + 25 * x**2), 1e-4),
        (lambda x: np.abs(x - 0.3), 3e-3),
        (lambda x: np.exp(-1e4 * (x - 0.123) ** 2), 1e-3),
    ],
)
def test_fit_meets_the_error_at_the_lowest_degree(function, error):
    series, reached = chebyshev_fit(function, error)
    assert np.abs(chebval(X, series) - function(X)).max() <= reached + 1e-15
    assert reached <= error
    assert np.abs(chebval(X, series[:-1]) - function(X)).max() > 0.95 * error


def test_fit_gives_the_known_series_of_exp():
    series, _ = chebyshev_fit(np.exp, 1e-10)
    expected = 2 * iv(np.arange(len(series)), 1)
    expected[0] /= 2
    np.testing.assert_allclose(series, expected, atol=1e-15, rtol=0)


def test_absent_parity_is_exactly_zero():
    assert not chebyshev_fit(lambda x: np.cos(9 * x), 1e-9)[0][1::2].any()
    assert not chebyshev_fit(lambda x: np.sin(9 * x), 1e-9)[0][::2].any()


@given(SERIES)
def test_fit_recovers_a_polynomial(series):
    expected = Chebyshev(series).trim().coef
    found, _ = chebyshev_fit(Chebyshev(series), 1e-9)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_fit_takes_a_constant_and_is_not_aliased():
    assert chebyshev_fit(lambda x: -2, 1e-9)[0].tolist() == [-2]
    assert len(chebyshev_fit(Chebyshev.basis(256), 1e-6)[0]) == 257


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: 1 / x, "real and finite"),
        (np.sqrt, "real and finite"),
        (lambda x: np.exp(1j * x), "real and finite"),
        (np.sign, "not smooth enough"),
        (lambda x: np.cos(5000 * x), "not smooth enough"),
        (lambda x: 1e12 * np.exp(x), "round-off"),
    ],
)
def test_fit_refuses(function, message):
    with pytest.raises(ValueError, match=message):
        chebyshev_fit(function, 1e-8)


@given(SERIES)
def test_range_matches_the_critical_points(series):
    polynomial = Chebyshev(series).trim()
    values = polynomial(np.clip([-1, 1, *polynomial.deriv().roots().real], -1, 1))
    assert chebyshev_range(series) == pytest.approx((values.min(), values.max()), abs=1e-12)


def test_range_at_high_degree_and_with_flat_or_close_peaks():
    assert chebyshev_range([0.25] + [0] * 3999 + [1]) == pytest.approx((-0.75, 1.25), abs=1e-14)
    assert chebyshev_range(poly2cheb([1] + [0] * 19 + [-2])) == pytest.approx((-1, 1), abs=1e-14)
    x = Chebyshev([0, 1])
    wells = ((x - 0.3) ** 2 - 1e-4) ** 2 + 1e-9 * (x - 0.3)
    assert chebyshev_range(wells.coef)[0] == pytest.approx(-1e-11, abs=2e-15)


@pytest.mark.parametrize("degree", [0, 1, 7, 3000])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_circle_maximum_of_terms_that_align_between_grid_points(degree, scale):
    sizes = np.random.default_rng(degree).uniform(size=degree + 1) * scale
    series = sizes * np.exp(1.2345j * np.arange(degree + 1))
    assert circle_maximum(series) == pytest.approx(sizes.sum(), rel=1e-14, abs=0)


@given(SERIES, st.sampled_from([1, 1j]))
def test_circle_bound_is_a_tight_bound(series, unit):
    series = np.array(series) * unit ** np.arange(len(series))
    maximum = circle_maximum(series)
    assert maximum * (1 - 1e-14) <= circle_bound(series) <= 1.02 * maximum


@pytest.mark.parametrize("series", [[], [[1.0]], [np.nan], [1, 1j]])
def test_bad_coefficients_are_refused(series):
    with pytest.raises(ValueError, match="coefficients must be"):
        chebyshev_range(series)
