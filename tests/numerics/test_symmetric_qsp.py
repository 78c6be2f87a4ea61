import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.chebyshev import chebfit, chebval, poly2cheb
from scipy.special import erf

from bosonic_bloqs.limits import MAX_QSP_DEGREE, LimitError
from bosonic_bloqs.numerics.chebyshev import chebyshev_fit, chebyshev_range
from bosonic_bloqs.numerics.symmetric_qsp import symmetric_phases

X = np.linspace(-1, 1, 257)


def normalised(series):
    return np.array(series) / np.abs(chebyshev_range(series)).max()


def check(series):
    phases = symmetric_phases(tuple(series))
    assert len(phases) == len(series)
    assert phases == phases[::-1]
    s = 1j * np.sqrt(1 - X**2)
    signal = np.array([[X, s], [s, X]]).transpose(2, 0, 1)
    product = np.diag(np.exp([1j * phases[0], -1j * phases[0]]))[None]
    for phase in phases[1:]:
        product = product @ signal * np.exp([1j * phase, -1j * phase])
    assert np.abs(product[:, 0, 0].real - chebval(X, series)).max() <= 1e-12


@pytest.mark.parametrize("degree", range(10))
@pytest.mark.parametrize("scale", [1, -1, 0.6, -0.6, 0])
def test_every_low_degree_with_its_sign(degree, scale):
    check([0] * degree + [scale])
    check(scale * poly2cheb([0] * degree + [1]))


@pytest.mark.parametrize(
    "series",
    [
        [1, 0, 0, 0, 0],
        [-1, 0, 0],
        [0, 1] + [0] * 20,
        [0] * 100 + [1],
        normalised(poly2cheb([0, 0, 2, 0, 64 / 3])),
        poly2cheb([0, 0, -4, 0, 4]),
        poly2cheb([-1, 0, 0, 0, 2]),
        poly2cheb([1] + [0] * 19 + [-2]),
        normalised(chebfit(np.linspace(-1, 1, 7), [1, -1, 1, 0, 1, -1, 1], 6)),
    ],
)
def test_polynomials_that_touch_one(series):
    check(series)


@pytest.mark.parametrize(
    ("function", "scale"),
    [
        (lambda x: np.cos(1000 * x), 0.999),
        (lambda x: np.cos(1000 * x), 1),
        (lambda x: erf(110 * x), 1),
        (lambda x: 1 - 2 * np.exp(-100 * x**2), 1),
    ],
)
def test_high_degrees_and_plateaus(function, scale):
    check(scale * normalised(chebyshev_fit(function, 1e-10)[0]))


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=15).filter(any), st.booleans())
def test_any_polynomial_of_norm_one(values, odd):
    series = np.zeros(2 * len(values) - 1 + odd)
    series[int(odd) :: 2] = values
    check(normalised(series))


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ((0.1, 0.5), "must be odd"),
        ((0, 0.5, 0), "must be even"),
        ((0, 1 + 1e-9), "divide the coefficients"),
        ((1.5,), "divide the coefficients"),
        ((), "non-empty"),
        ((np.nan,), "finite"),
    ],
)
def test_bad_polynomials_are_refused(series, message):
    with pytest.raises(ValueError, match=message):
        symmetric_phases(series)


def test_a_missed_error_raises():
    with pytest.raises(ValueError, match="allow a larger error"):
        symmetric_phases((0.1, 0, 0.2, 0, 0.3), 1e-20)


def test_the_degree_is_limited():
    with pytest.raises(LimitError):
        symmetric_phases((0.0,) * (MAX_QSP_DEGREE + 2))
