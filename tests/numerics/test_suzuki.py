import itertools

import numpy as np
import pytest
from scipy.linalg import expm

from bosonic_bloqs.numerics.suzuki import suzuki_schedule


def test_low_orders():
    assert suzuki_schedule(1, 3) == ((0, 1), (1, 1), (2, 1))
    assert suzuki_schedule(2, 3) == ((0, 0.5), (1, 0.5), (2, 1), (1, 0.5), (0, 0.5))
    assert len(suzuki_schedule(4, 2)) == 11
    assert suzuki_schedule(6, 1) == ((0, 1),) and suzuki_schedule(2, 0) == ()


@pytest.mark.parametrize("n_parts", [2, 3])
@pytest.mark.parametrize("order", [1, 2, 4, 6])
def test_one_step_has_the_stated_order(order, n_parts):
    parts = [m + m.T for m in np.random.default_rng(1).normal(size=(n_parts, 4, 4))]
    schedule = suzuki_schedule(order, n_parts)
    assert all(a[0] != b[0] for a, b in itertools.pairwise(schedule))

    def error(time):
        step = np.eye(4)
        for part, fraction in schedule:
            step = expm(-1j * time * fraction * parts[part]) @ step
        return np.linalg.norm(step - expm(-1j * time * sum(parts)), 2)

    assert np.log2(error(0.04) / error(0.02)) == pytest.approx(order + 1, abs=0.1)


@pytest.mark.parametrize("order", [0, 3, -2, 2.0, True, 100])
def test_bad_orders(order):
    with pytest.raises((TypeError, ValueError), match="order"):
        suzuki_schedule(order, 2)
