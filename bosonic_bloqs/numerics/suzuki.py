"""The Lie–Trotter and Suzuki product formulas as schedules."""

from typing import Any

from bosonic_bloqs.limits import MAX_FLAT_GATES, check_limit
from bosonic_bloqs.validation import as_size, symbolic

MAX_ORDER = 20
"""Past this order one step of two parts has more exponentials than a circuit may hold."""


def as_order(value: Any) -> int:
    """`value` as the order of a product formula: 1, or an even number."""
    order = as_size("order", value)
    if symbolic(order) or (order != 1 and order % 2):
        raise ValueError(f"order must be 1 or an even number, got {value}")
    check_limit("order", order, MAX_ORDER, "use a lower order and more steps")
    return order


def suzuki_schedule(order: int, n_parts: int) -> tuple[tuple[int, float], ...]:
    """One step as (part, fraction of the step), in time order.

    Part 0 comes first at order 1, and is outermost at even orders. Neighbouring exponentials of
    one part are merged.

    >>> suzuki_schedule(2, 2)
    ((0, 0.5), (1, 1.0), (0, 0.5))
    """
    order, n_parts = as_order(order), as_size("n_parts", n_parts, minimum=0)
    if symbolic(n_parts):
        raise TypeError(f"n_parts must be an integer, got {n_parts}")
    sweeps = 1 if order == 1 or n_parts <= 1 else 2 * 5 ** (order // 2 - 1)
    check_limit("the length of a step", sweeps * (n_parts - 1), MAX_FLAT_GATES, "use a lower order")
    if sweeps == 1:
        return tuple((part, 1.0) for part in range(n_parts))
    # S_2k(t) = S(pt)² S((1 − 4p)t) S(pt)², with S = S_{2k−2} and p = 1/(4 − 4^{1/(2k−1)}).
    lengths = [1.0]
    for reached in range(4, order + 1, 2):
        p = 1 / (4 - 4 ** (1 / (reached - 1)))
        lengths = [share * length for share in (p, p, 1 - 4 * p, p, p) for length in lengths]
    schedule: list[tuple[int, float]] = []
    for length in lengths:
        for part in (*range(n_parts), *reversed(range(n_parts))):
            earlier = schedule.pop()[1] if schedule and schedule[-1][0] == part else 0.0
            schedule.append((part, earlier + length / 2))
    return tuple(schedule)
