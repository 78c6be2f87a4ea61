"""Integer arithmetic that takes Python ints and sympy expressions alike."""

import sympy
from sympy.codegen.cfunctions import log2

from bosonic_bloqs.validation import Real, Size, symbolic


def index_bits(count: Size) -> Size:
    """The bits needed to number `count` things."""
    return sympy.ceiling(log2(count)) if symbolic(count) else (int(count) - 1).bit_length()


def not_power_of_two(count: Size) -> Size:
    """0 if `count` is a power of two, and 1 otherwise."""
    if symbolic(count):
        return sympy.ceiling(log2(count)) - sympy.floor(log2(count))
    return int(count & (count - 1) != 0)


def largest(*values: Real) -> Real:
    """The maximum of sizes, without asking sympy to compare what it cannot decide."""
    kept: list[Real] = []
    for value in values:
        if not any(_at_least(other, value) for other in kept):
            kept = [other for other in kept if not _at_least(value, other)] + [value]
    return kept[0] if len(kept) == 1 else sympy.Max(*kept, evaluate=False)


def _at_least(a: Real, b: Real) -> bool:
    """Whether a ≥ b is certain, given that neither is negative."""
    return b == 0 or (not symbolic(a - b) and bool(a - b >= 0))
