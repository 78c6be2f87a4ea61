import numpy as np
import pytest
import scipy.linalg
import sympy
from hypothesis import given
from hypothesis import strategies as st

from bosonic_bloqs.numerics.sizes import index_bits, largest, not_power_of_two
from bosonic_bloqs.numerics.walsh import WalshSeries, walsh_transform


@given(st.integers(0, 6), st.integers(0, 999))
def test_transform_is_the_hadamard_matrix(n, seed):
    values = np.random.default_rng(seed).normal(size=2**n)
    np.testing.assert_allclose(
        walsh_transform(values), scipy.linalg.hadamard(2**n) @ values, atol=1e-12
    )
    np.testing.assert_allclose(WalshSeries.from_values(values).values(), values, atol=1e-12)


def test_an_even_table_has_half_the_terms():
    half = np.random.default_rng(0).normal(size=8)
    series = WalshSeries.from_values([*half, *half[::-1]])
    assert [mask.bit_count() % 2 for mask, _ in series.terms] == [0] * 8


def test_gray_coding_relabels_each_register():
    values = np.random.default_rng(1).normal(size=(8, 8))
    gray = [(x ^ x << 1) & 7 for x in range(8)]
    recoded = WalshSeries.from_values(values.ravel()).gray_coded(3).values().reshape(8, 8)
    np.testing.assert_allclose(recoded[np.ix_(gray, gray)], values, atol=1e-12)


@pytest.mark.parametrize("count", [1, 2, 3, 8, 9, 1024, 2**29, 2**29 + 1])
def test_symbolic_sizes_agree_with_integers(count):
    m = sympy.Symbol("m")
    assert index_bits(m).subs(m, count) == index_bits(count) == len(f"{count - 1:b}".lstrip("0"))
    assert not_power_of_two(m).subs(m, count) == not_power_of_two(count)


def test_largest_drops_only_what_is_dominated():
    n, m = sympy.symbols("n m")
    assert largest(1, n + 2, n, 0) == n + 2
    nested = largest(largest(n, m) + 1, 5)
    assert [nested.subs({n: a, m: b}) for a, b in [(1, 1), (9, 1), (1, 7)]] == [5, 10, 8]
